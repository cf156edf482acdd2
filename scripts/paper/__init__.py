"""The experiments behind docs/paper.md; run them with scripts/reproduce.py."""
