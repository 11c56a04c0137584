"""What a guarantee against any adversary costs in flips on the honest coins."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kwgame import checks, limits
from kwgame._util.progress import stage
from kwgame.defenders.comparison import profile
from kwgame.defenders.designed import Alpha, targets
from kwgame.defenders.fsst import fsst
from kwgame.defenders.guarded.design import guarded
from kwgame.defenders.kwt.design import kwt
from kwgame.defenders.npkwt.design import npkwt
from kwgame.defenders.sprt import sprt
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.report import style


def plot_frontier(
    hypotheses: Hypotheses, alpha: Alpha | None = None, *, points: int = 8, ax: Axes | None = None
) -> Axes:
    """Mean flips on the honest coins, against the most that any adversary can force on average.

    Every test meets the same errors, and lower left is better. The line joins guarded tests with
    rising budgets. The SPRT, the KWT (for coins), the fixed sample and the NP-KWT are marked.
    Where a worst case is known only by its bounds, a test stands at the upper one.

    Args:
        hypotheses: the two coins or dice.
        alpha: target errors, one for both hypotheses or a pair; 1e-4 by default.
        points: at most how many guarded tests to design.
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        TooLargeError: if the hypotheses are too close for an NP-KWT or a guarded test.
    """
    h, goal = require_hypotheses(hypotheses), targets(alpha)
    points = checks.whole("points", points, 2, 100)
    with stage("Designing the tests on the frontier", points + 1) as progress:
        minimax, fixed = npkwt(h, alpha=goal), fsst(h, alpha=goal)
        marked = {"NP-KWT": minimax, "fixed sample": fixed, "SPRT": sprt(h, alpha=goal)}
        places = {name: _place(test) for name, test in marked.items()}
        if h.faces == 2:
            marked["KWT"] = kwt(h, alpha=goal)
            places["KWT"] = _place(marked["KWT"])
        # Most of the gain comes with the first few flips of budget, so the points crowd there.
        least = minimax.budget
        reach = max(least + 3, 1.5 * fixed.flips, *(x for x, _ in places.values() if x < math.inf))
        curve: list[tuple[float, float]] = []
        for budget in np.unique(np.round(np.geomspace(1, reach - least + 1, points)) + least - 1):
            progress.done += 1
            place = _place(guarded(h, min(int(budget), limits.HORIZON), alpha=goal))
            if not curve or place[1] <= curve[-1][1]:  # else a smaller budget's test is better
                curve.append(place)

    ax = style.axes(ax)
    worst, honest = np.array(curve).T
    ax.plot(worst, honest, "o-", color=style.TEST_COLOURS["guarded"], ms=4, label="guarded")
    _label(ax, "guarded tests, by budget", (least, honest[-1]), "guarded", (0, -18), "left")
    span = reach - least
    edge = reach + 0.2 * span
    for name, (x, y) in places.items():
        kind, endless = marked[name].kind, math.isinf(x)
        colour = style.TEST_COLOURS[kind]
        ax.plot(min(x, edge), y, ">" if endless else "D", color=colour, ms=8, label=name)
        if endless:
            _label(ax, f"{name}: no bound", (edge, y), kind, (4, -18), "right")
        else:
            _label(ax, name, (x, y), kind, (9, -8 if kind == "npkwt" else 4), "left")
    errors = f"{goal[0]:g}" + (f" and {goal[1]:g}" if goal[1] != goal[0] else "")
    ax.set_title(f"{h}, at errors of at most {errors}", fontsize="medium", wrap=True)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("mean flips that the worst adversary can force")
    ax.set_ylabel("mean flips when Sabri is honest")
    ax.set(xlim=(least - 0.06 * span, edge + 0.04 * span), ylim=(0, 1.12 * fixed.flips))
    return ax


def _place(test: Defender) -> tuple[float, float]:
    """(The worst-case mean, the average of the means under H1 and H2.)"""
    found = profile(test)
    return found.worst_case.high, (found.sizes["h1"].mean.low + found.sizes["h2"].mean.low) / 2


def _label(
    ax: Axes, text: str, place: tuple[float, float], kind: str, shift: tuple[int, int], side: str
) -> None:
    colour = style.TEST_COLOURS[kind]
    ax.annotate(
        text, place, shift, textcoords="offset points", ha=side, color=colour, weight="bold"
    )
