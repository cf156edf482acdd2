"""From pixels to pixels: `analysis` makes a plan once, and `run` takes each tile through it."""
