"""Agencies' exports, recognised by their columns and renamed to the tidy ones."""
