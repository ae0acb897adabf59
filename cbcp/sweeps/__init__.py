"""Run a grid of scenarios, policies and weights into one table."""
