"""What the kernels are built from: compilation, SIMD vectors, elementary functions and the FFT."""
