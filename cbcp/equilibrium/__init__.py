"""Equilibria: the solvers, and the judge that checks them. Unaware of files and of searches."""
