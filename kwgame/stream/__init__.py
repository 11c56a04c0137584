"""Real data: reading files of flips, and applying a test to them."""

from kwgame.stream.stream import Stream

__all__ = ["Stream"]
