"""Samplers, devices and preconditioning, and all that differs between library versions."""
