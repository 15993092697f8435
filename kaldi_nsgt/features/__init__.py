"""The front ends, one a file, and the mechanism that declares them."""
