"""Run a grid of scenarios, policies and weights into one table.

`points` lists the grid's points, `figures` computes one, `running` shares them out and gathers
the table, and `journal` keeps those that are finished.
"""
