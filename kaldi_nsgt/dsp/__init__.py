"""Signal processing: arrays in, arrays out. No options, files or logging."""
