"""Players as arrays, which kernels can play: boundaries, tables, and the LFD."""
