"""Priors, splines and components, compiled into one PyMC model.

PyMC is imported only when a model is built, so describing and checking one is quick.
"""
