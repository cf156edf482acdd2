"""Compare denoisers by PSNR and SSIM, and show results as tables and as an HTML page."""
