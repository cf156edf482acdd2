"""What `build_dictionaries.py` trains on: photographs, and pictures, clips and shots that it makes."""
