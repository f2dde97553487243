"""An exposure and risk curves in, attributable fractions out. Start at `calculation`."""
