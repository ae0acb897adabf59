"""Searches that prove nothing themselves: the paper's, and that for simple policies."""
