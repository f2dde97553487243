"""Sweeps over assumptions, here or on a cluster, and power-scaling of priors."""
