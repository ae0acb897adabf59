"""Scenarios and policies on disk. One table reader lies under every format."""
