"""Equilibria on a corridor as convex programs. The paper's own are in `program.py`."""
