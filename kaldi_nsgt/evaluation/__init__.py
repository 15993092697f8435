"""Tools for evaluating front ends: a recogniser, test conditions, scoring and synthetic speech."""
