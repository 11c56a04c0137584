"""Scoring a trained model exactly, by turning it into an adversary."""
