"""The questions that an agency asks of real proposals, answered in numbers.

`cbcp.reports.findings` puts the answers into words, and `import cbcp` loads it and so this package.
pandas is slow to import, so here only the functions that build a DataFrame import it.
"""
