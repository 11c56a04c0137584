"""Beenish's tests, and how each is designed."""
