"""Data and quantities in, priors and likelihoods out, part by part. Start at `exposure`."""
