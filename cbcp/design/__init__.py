"""Choosing a policy: constraints, the paper's search, proved optima and the theorem."""
