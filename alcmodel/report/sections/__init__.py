"""Saved results in, a section's blocks out, one module for each. Start at `estimates`."""
