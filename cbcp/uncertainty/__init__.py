"""An appraisal across the assumptions that no count of traffic can fix.

It stands above `calibration`, because a calibrated road is fitted again for each kind of driver.
"""
