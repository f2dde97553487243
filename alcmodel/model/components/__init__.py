"""The components of the published model."""
