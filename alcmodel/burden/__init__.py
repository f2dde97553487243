"""An exposure and deaths in, fractions and attributable deaths out. Start at `assessment`.

The way leads through `risks`, `fractions` and `deaths`, and never imports PyMC.
"""
