"""Executing the chapters and building the site. Nothing here is public."""
