"""Shows whether an adversary's own code is running, and whether it is getting anywhere.

A sandbox shares `cells` with the process that watches it, which can so tell one hung move from a
long match.
"""

from typing import Any

DEPTH, CALLS = 0, 1
cells: Any = [0, 0]
"""How many calls into an adversary are open, and how many have begun."""
