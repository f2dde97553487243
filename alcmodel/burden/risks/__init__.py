"""A set's name or a risk file in, conditions and their curves out. Start at `catalogue`."""
