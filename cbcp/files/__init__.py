"""Scenarios and policies on disk. One table reader lies under every format.

A file becomes a grid of text (`grid`), the grid becomes rows under a header (`table`), and a cell
becomes a number (`numerals`) or a name (`names`). `scenarios`, `policies` and `tntp` build the
model from those, and `output` writes every file.
"""
