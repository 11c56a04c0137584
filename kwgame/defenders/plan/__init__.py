"""A plan: a test for coins that never randomises, and is two rows of numbers."""
