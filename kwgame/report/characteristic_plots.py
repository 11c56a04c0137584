"""The operating characteristic as a picture: the decisions above, and the mean length below."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kwgame._util.text import for_plot
from kwgame.errors import InputError
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.io.disk import PathLike, write_atomically
from kwgame.io.replace import require_free_file
from kwgame.report import style
from kwgame.report.characteristic import (
    Truths,
    at_the_hypotheses,
    checked_truths,
    mean_label,
    operating_characteristic,
    usual_truths,
)
from kwgame.report.legend import Defenders, coloured, legend

_STEPS = 24
"""From one hypothesis to the other."""
_TITLE = "Operating characteristic, by kwgame"
"""In the metadata of a saved picture, by which a later one knows that it may replace it."""


def plot_operating_characteristic(
    defenders: Defenders, at: Truths | None = None, *, axes: Sequence[Axes] | None = None
) -> tuple[Axes, Axes]:
    """The chance of each decision and the mean flips, against the true coin, mean or rate.

    Where the states are too many, a band shows the bounds on a figure.

    Args:
        defenders: a test or its spec, a list of them, or a dict of them by label.
        at: the true values. By default they reach past each hypothesis by half the gap between.
        axes: two Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes of the decisions and of the mean. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        InputError: if there is no test, or the tests do not share their hypotheses.

    Example:
        >>> decisions, mean = kwgame.make_defender("fsst:3").plot_operating_characteristic()
        >>> mean.get_xlabel()
        'true P(heads)'
    """
    tests = coloured(defenders)
    hypotheses = tests[0].defender.hypotheses
    truths = usual_truths(hypotheses, _STEPS) if at is None else sorted(checked_truths(at))
    curves = [operating_characteristic(test.defender, truths).points for test in tests]
    above, below = _two_axes(axes)

    for test, points in zip(tests, curves, strict=True):
        for_h1, for_h2, mean = np.array([point[1:] for point in points]).transpose(1, 2, 0)
        mean = mean * hypotheses.group
        drawn = (above, for_h1, "-"), (above, for_h2, "--"), (below, mean, "-")
        for ax, (low, high), line in drawn:
            ax.plot(truths, low, line, color=test.colour, lw=2, marker="o" if len(low) < 8 else "")
            ax.fill_between(truths, low, high, color=test.colour, alpha=0.25, lw=0)
    ink = tests[0].colour if len(tests) == 1 else style.BLACK
    lines = [Line2D([], [], color=ink, ls=line, lw=2) for line in ("-", "--")]
    legend(above, lines, ["decides H1", "decides H2"], "center right")
    if len(tests) > 1:
        legend(below, below.get_lines(), [test.label for test in tests])
    above.set(ylabel="probability", ylim=(-0.02, 1.02))
    below.set_ylim(0, 1.08 * below.dataLim.y1 or 1)
    below.set_ylabel(mean_label(hypotheses))
    _label_truth(above, below, hypotheses, truths)
    return above, below


def require_replaceable_picture(path: PathLike) -> None:
    """Refuse a path that is no PNG or SVG file, or holds anything but an earlier such picture."""
    if Path(path).suffix.lower() not in (".png", ".svg"):
        raise InputError(f"the picture's name must end in .png or .svg, and {path} does not")
    require_free_file(path, "an operating characteristic that kwgame drew", f"(?s).*{_TITLE}")


def save_picture(defender: Defender, at: Truths | None, path: PathLike) -> None:
    """One test's picture as a file, with no need of a display."""
    require_replaceable_picture(path)
    figure, buffer = style.figure(6.4, 5.6), io.BytesIO()
    plot_operating_characteristic(defender, at, axes=figure.subplots(2, sharex=True))
    figure.suptitle(
        f"{for_plot(defender.name, 70)}\n{for_plot(str(defender.hypotheses), 70)}", size=10
    )
    kind = Path(path).suffix[1:].lower()
    figure.savefig(buffer, format=kind, dpi=130, metadata={"Title": _TITLE})
    write_atomically(path, buffer.getvalue())


def _two_axes(axes: Sequence[Axes] | None) -> tuple[Axes, Axes]:
    if axes is None:
        from matplotlib import pyplot  # only here, as it picks a display backend

        axes = pyplot.subplots(2, sharex=True, figsize=(6.4, 5.6), layout="constrained")[1]
    if np.shape(np.array(axes, object)) != (2,):
        raise InputError("axes must be a pair, as from pyplot.subplots(2)")
    return style.axes(axes[0]), style.axes(axes[1])


def _label_truth(above: Axes, below: Axes, hypotheses: Hypotheses, truths: list[float]) -> None:
    for name, truth in zip(("H1", "H2"), at_the_hypotheses(hypotheses), strict=True):
        if truths[0] <= truth <= truths[-1]:
            for ax in (above, below):
                ax.axvline(truth, color=style.GREY, lw=0.8, ls=":")
            below.text(
                truth, 0.03, f" {name}", color=style.GREY, transform=below.get_xaxis_transform()
            )
    of_a_die = "θ, for the true die θ p1 + (1 − θ) p2"
    below.set_xlabel(f"true {hypotheses.parameter}" if hypotheses.parameter else of_a_die)
