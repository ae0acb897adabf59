"""Household incomes from the American Community Survey's tables S1901 and B19001."""

from cbcp.calibration.census.figures import read_income

__all__ = ["read_income"]
