"""F0 tracking: candidate periods in each frame, and a search through them."""
