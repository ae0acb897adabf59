"""Every sentence, table and chart that is made from a result.

`import cbcp` loads the modules here that register with `cbcp.describing`, and every command loads
`summaries`. Those must stay quick to import, so they import neither pandas nor Altair at the top.
"""
