"""The steps that front ends are written in, with their groups of options."""
