"""From exposure to attributable fractions and deaths. Never imports PyMC."""
