"""Every sentence, table and chart that is made from a result."""
