"""Detector data from Caltrans' Performance Measurement System, in each form that users get it."""

from cbcp.calibration.pems.readings import read_pems
from cbcp.calibration.pems.stations import read_stations

__all__ = ["read_pems", "read_stations"]
