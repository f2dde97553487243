"""Settings and data in, one PyMC model out. Start at `description`.

PyMC is imported only when a model is built, so describing and checking one is quick.
"""
