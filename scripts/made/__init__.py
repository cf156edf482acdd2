"""Made pictures and noise, whose truth is known."""
