"""Gammatone filters that follow F0 (Tüske et al. 2012), and fixed ones."""
