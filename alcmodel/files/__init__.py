"""Bytes in, a DataFrame out, and back again. It knows nothing of alcohol. Start at `opening`."""
