"""A price, a tax or another change in, deaths averted by year out. Start at `scenarios`."""
