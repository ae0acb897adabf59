"""The search that proves its optimum, or bounds it."""
