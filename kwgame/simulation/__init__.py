"""Monte Carlo: the kernels, their tallies, and whether these agree with exact values."""
