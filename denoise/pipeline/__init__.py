"""From pixels to pixels: `schedule` decides once, and `stages` does each of its `blocks`."""
