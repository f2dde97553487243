"""A table of deaths in, disjoint counts by cause, year, sex and age out. Start at `counts`."""
