"""Fractions and counts in, attributable deaths and rates out. Start at `allocation`."""
