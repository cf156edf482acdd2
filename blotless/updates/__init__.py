"""Dictionary updates: refit the atoms, and perhaps the codes, on a fixed support."""
