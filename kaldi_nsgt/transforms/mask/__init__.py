"""Training the net of --mask. features/shared/mask.py applies it."""
