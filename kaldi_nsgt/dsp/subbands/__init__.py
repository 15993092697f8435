"""Bark and Gabor bands in the time domain, and their amplitudes and frequencies."""
