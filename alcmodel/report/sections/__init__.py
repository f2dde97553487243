"""The sections of the report, each as a series of blocks."""
