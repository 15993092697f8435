"""The machinery of the kernels, apart from the speech: compiling, vectors and the FFT."""
