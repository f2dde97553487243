"""The cells' labels in, a smooth surface over them out. Start at `spline`."""
