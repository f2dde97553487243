"""The components that come with the package."""
