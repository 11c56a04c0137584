"""Telling the result: scores and ranks, as objects, text, data, pictures and a page."""
