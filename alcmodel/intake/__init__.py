"""Distributions of intake among drinkers, and the methods that need no sampler."""
