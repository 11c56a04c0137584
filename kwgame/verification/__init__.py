"""Checking the minimax property of any defender."""
