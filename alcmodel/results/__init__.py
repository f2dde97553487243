"""A fit: making, saving, opening, summarising and diagnosing it."""
