"""A study file in, a folder of results out. Start at `chain.run_study`."""
