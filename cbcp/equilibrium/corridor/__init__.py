"""The exact solver for corridors with pooled budgets. Start with `solver.py`."""
