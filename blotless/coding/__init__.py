"""Sparse coding: describe each sample by a few atoms."""
