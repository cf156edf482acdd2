"""Denoise many files: `jobs` names the outputs, `work` does one file, `local` does them all."""
