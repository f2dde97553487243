"""The published model as a user would write it without alcmodel, in Stan and in PyMC."""
