"""Drinkers' answers in, distributions of intake out, as mathematics. Start at `families`."""
