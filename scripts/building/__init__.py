"""What `build_dictionaries.py` trains on: photographs, and made pictures, clips and shots."""
