"""InterMAHP's three files in, an exposure, counts and a risk set out. Start at `exposure`."""
