"""Made noise and cameras, for `add-noise`, `compare` and training."""
