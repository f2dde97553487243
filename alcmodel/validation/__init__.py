"""Whether a model's intervals are honest: calibration, recovery, and held-out surveys."""
