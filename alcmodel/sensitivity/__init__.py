"""A study and assumptions to vary in, their effects out. Start at `sweeping`."""
