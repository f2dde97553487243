"""Any PyMC model in, labelled draws out. It knows nothing of alcohol. Start at `run`."""
