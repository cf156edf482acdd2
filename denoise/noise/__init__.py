"""Noise: estimate it, stabilise it, simulate it."""
