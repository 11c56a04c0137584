"""Environments for reinforcement learning, and the exact score of a model trained in them."""
