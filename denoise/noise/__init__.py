"""The model of an image's noise, and its estimate."""
