"""Checks of a fit against its data and priors. They use NumPy alone, and compile nothing."""
