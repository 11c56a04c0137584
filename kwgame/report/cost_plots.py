"""What tests cost: flips against the true coin, and the NP-KWT's cost function ρ."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kwgame import checks
from kwgame._util.arrays import Floats
from kwgame.compiled.table import Table
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.errors import InputError
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.report import style
from kwgame.report.legend import Defenders, coloured, legend
from kwgame.solvers.exact import exact

EFFORT = 2_000_000
"""States for each point of a curve."""


def plot_sample_size(defenders: Defenders, *, points: int = 51, ax: Axes | None = None) -> Axes:
    """The exact mean number of flips on an i.i.d. coin, against its P(heads).

    Dice run along the mixtures θ p1 + (1 − θ) p2; for the true mean of measurements or rate of
    counts, use `plot_operating_characteristic`. Where the states are too many, a band shows the
    bounds on the mean.

    Args:
        defenders: a test or its spec, a list of them, or a dict of them by label.
        points: how many coins to compute, evenly spaced.
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        InputError: if there is no test, or the tests do not share their hypotheses.
    """
    tests, theta = coloured(defenders), np.linspace(0, 1, checks.whole("points", points, 2, 10_000))
    hypotheses = tests[0].defender.hypotheses
    is_coin = hypotheses.faces == 2
    ends = np.array([[0, 1], [1, 0]] if is_coin else [hypotheses.p1, hypotheses.p2])
    played = [Table([bias]) for bias in np.column_stack([theta, 1 - theta]) @ ends]

    ax = style.axes(ax)
    handles: list[Artist] = []
    labels = []
    for test in tests:
        results = [exact(test.defender, coin, effort=EFFORT) for coin in played]
        low, high = np.array(
            [r.mean_bounds if r.uncapped_mean is None else [r.uncapped_mean] * 2 for r in results]
        ).T
        handles += ax.plot(theta, low, color=test.colour, lw=2)
        ax.fill_between(theta, low, high, color=test.colour, alpha=0.25, lw=0)
        capped = any(r.uncapped_mean is None and r.capped_at_least > 1e-4 for r in results)
        labels.append(test.label + (f" (capped at {results[0].max_flips:,})" if capped else ""))
    for name, truth in (("H1", hypotheses.p1), ("H2", hypotheses.p2)):
        place = truth[1] if is_coin else float(name == "H1")
        ax.axvline(place, color=style.GREY, lw=0.8, ls=":")
        ax.text(place, 0.02, f" {name}", color=style.GREY, transform=ax.get_xaxis_transform())
    legend(ax, handles, labels)
    ax.set_xlabel("true P(heads), θ" if is_coin else "θ, for the true die θ p1 + (1 − θ) p2")
    ax.set(ylabel=f"expected {hypotheses.noun}s", xlim=(0, 1), ylim=(0, None))
    return ax


def plot_rho(
    test: DefenderLike,
    *,
    counts: Sequence[int] | None = None,
    upto: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """An NP-KWT's cost function ρ at a node. Dots mark its breakpoints.

    ρ(z0) is the least cost to come, when Sabri gave the sequence so far the probability z0.

    Args:
        test: an NP-KWT, or its spec.
        counts: the node, as the count of each face; the start of the game by default.
        upto: the largest z0 on show.
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        InputError: if the test is no NP-KWT, or the node lies past its horizon.
    """
    test = _as_npkwt(test)
    z0, ax = _breakpoints(test, counts, upto), style.axes(ax)
    ax.plot(z0, test.rho(z0, counts), ".-", color=style.RED, markevery=slice(1, -1))
    ax.set(xlabel="$z_0$", ylabel=r"cost $\rho(z_0)$", xlim=(0, upto), ylim=(0, None))
    return ax


def plot_slope(
    test: DefenderLike,
    *,
    counts: Sequence[int] | None = None,
    upto: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """The slope of ρ in z0, which is the expected number of flips to come.

    Args:
        test: an NP-KWT, or its spec.
        counts: the node, as the count of each face; the start of the game by default.
        upto: the largest z0 on show.
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        InputError: if the test is no NP-KWT, or the node lies past its horizon.
    """
    test = _as_npkwt(test)
    z0, ax = _breakpoints(test, counts, upto), style.axes(ax)
    slopes = test.slope((z0[:-1] + z0[1:]) / 2, counts)
    ax.stairs(slopes, z0, baseline=None, color=style.RED, lw=1.5, clip_on=False, zorder=3)
    ax.set(xlabel="$z_0$", ylabel=r"slope of $\rho$: expected flips")
    ax.set(xlim=(0, upto), ylim=(0, slopes.max() + 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def _as_npkwt(given: DefenderLike) -> NPKWT:
    if not isinstance(test := as_defender(given), NPKWT):
        raise InputError(f"only an NP-KWT has a cost function ρ, and {test!r} is not one")
    return test


def _breakpoints(test: NPKWT, counts: Sequence[int] | None, upto: float) -> Floats:
    upto, gains = checks.positive("upto", upto), test.gains(counts)
    return np.unique(np.append(gains[gains < upto], [0.0, upto]))
