"""Equilibria with route choice or personal budgets, where flows are lists of plans."""
