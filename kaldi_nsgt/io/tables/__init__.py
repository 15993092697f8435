"""Kaldi's archives and script files, and the matrices and vectors in them."""
