"""A regular package, or the `tests` that spafe installs would hide this folder."""
