"""Nets whose class posteriors become features. Only training.py and layers.py need torch."""
