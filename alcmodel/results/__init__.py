"""Draws in, a `Fit` out, which saves, summarises and checks itself. Start at `fit`."""
