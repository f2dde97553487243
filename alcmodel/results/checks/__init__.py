"""A fit in, findings on its data and priors out, with NumPy alone. Start at `checking`."""
