"""Look at a bounded sample of an image, and decide how to denoise it. `image.analyse` leads."""
