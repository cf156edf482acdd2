"""Fit a tuned dictionary to clean images. This is the only code that imports JAX."""
