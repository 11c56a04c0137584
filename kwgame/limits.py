"""Size limits. Requests past them are refused before anything large is allocated."""

from kwgame.errors import TooLargeError

FACES = 64
"""Of a die that is given face by face."""
BINS = 1024
"""Faces of the die that stands for a measurement, a count or a group of flips."""
HORIZON = 10_000
"""Of an NP-KWT."""
KWT_HORIZON = 20_000
PLAN_FLIPS, DESIGNED_PLAN_FLIPS = 4000, 1000
"""The last look of a plan whose numbers are given, and of one that is searched for."""
FLIPS = 10_000_000
"""Of one game, and so of `max_flips` and a fixed sample size."""
GAMES = 10**15
"""Of one match."""
PATTERN = 1_000_000
"""Flips in a pattern or in a recording that plays as an adversary."""
FILE_BYTES = 256 * 2**20
"""Of any file that we read, after unpacking."""
LINES, COLUMNS, CELLS = 25_000_000, 20_000, 60_000_000
"""Of a file of flips."""
ENVIRONMENTS = 2**22
DUEL_CELLS = 2**30
"""Bytes in the observations of duels that are played at once."""
WORKERS = 1024
WORKER_GIB = 4
"""Memory of a process that runs users' entries, unless `KWGAME_WORKER_MEMORY` says otherwise."""
MATCHES = 10_000
TABLE_FLIPS, TABLE_ROWS = 200_000, 2_000_000
"""Of a rule listed in counts."""
SMALLEST_ERROR = 1e-100

NODES = 60_000_000
"""(flips, evidence) pairs in one design."""
GAINS = 60_000_000
"""Gains held at once, as in one layer of a design."""
STATES = 20_000_000
"""(flips, evidence, budget) states that a best response or a tabulated policy may span."""
BUDGET_STATES = 600_000_000
"""The same for a best response to a test with a budget, where a state costs one byte."""
PYTHON_STATES = 1_000_000
"""The same as `STATES`, where each state costs a call to a defender written in Python."""
HISTORIES = 2**23
"""Sequences shorter than the horizon, in self-play: a horizon of 23 for a coin."""
EXPORTED_HISTORIES = 2**15
"""The same, in a game that is written out node by node: a horizon of 15."""
PPO_HISTORIES = 2**17
"""Sequences up to the horizon, at each of which self-play's networks are scored: 16 for a coin."""
PAGE_FLIPS = 1000
"""Of a game on the web page. A test's usual game may be a quarter of that."""
PAGE_STATES = 200_000
"""Of a test that the web page holds state by state, such as one written in Python."""

DEFAULT_MAX_FLIPS = 1000
"""The cap on a game whose defender has no horizon."""


def require(what: str, size: float, limit: int, advice: str = "") -> None:
    """Refuse a `size` past `limit`."""
    if size > limit:
        shown = f"{int(size):,}" if size < 1e18 else "over 1e18"
        raise TooLargeError(
            f"{what} is too large: {shown}, and the limit is {limit:,}"
            + (f"; {advice}" if advice else "")
        )


def require_work(what: str, size: float, limit: int, advice: str) -> None:
    """The same for a count of states, which means nothing to a user: say what to change."""
    if size > limit:
        factor = size / limit
        by_how_much = f"{factor:,.0f} times" if 2 <= factor < 1e12 else "past"
        raise TooLargeError(f"{what} is too large, {by_how_much} the limit; {advice}")
