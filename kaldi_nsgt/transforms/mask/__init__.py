"""Training the net of --mask. enhancement/net.py applies it."""
