"""Exact answers: distributions, error probabilities and best responses."""
