"""Kaldi specifiers and tables, audio, and data directories."""
