"""From pixels to pixels: the settings, the plan, and what is done to a block."""
