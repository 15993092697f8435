"""STRAIGHT's pitch-adaptive spectrum (Garau and Renals 2008)."""
