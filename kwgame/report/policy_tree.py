"""A defender's first flips as a tree, with her budgets and the LFD on it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from kwgame import checks, limits
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.errors import InputError
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.game.notation import parse_faces, spell_faces
from kwgame.game.round import Game
from kwgame.report import style
from kwgame.report.legend import legend

MOST_NODES = 1000


class Node(NamedTuple):
    """One sequence that a game can reach."""

    faces: tuple[int, ...]
    arrival: int
    """Her budget on arrival."""
    budget: int
    """Her budget if she goes on."""
    stop: float
    h1: float
    """The probability that she decides for H1 if she stops."""
    chance: float | None
    """The probability that an NP-KWT's LFD gives to the last face."""


def policy_tree(
    defender: DefenderLike, depth: int = 7, start: str | Sequence[int] = ()
) -> list[Node]:
    """The nodes up to `depth` flips that lie on or after `start`; parents first, heads first."""
    defender = as_defender(defender)
    faces = defender.hypotheses.faces
    depth, opening = checks.whole("depth", depth, 0, 50), parse_faces(start) if len(start) else []
    if max(opening, default=0) >= faces:
        raise InputError(f"start shows face {max(opening)}, but the faces are 0 to {faces - 1}")
    game = Game(defender)
    lfd = defender.lfd(max(depth, 1)) if isinstance(defender, NPKWT) else None

    def grow(path: tuple[int, ...]) -> Iterator[Node]:
        game.restart()
        for face in path:
            game.flip(face)
        chance = float(lfd.along(list(path))[-1, path[-1]]) if lfd and path else None
        node = Node(
            path, game.arrived_with, game.budget, 1 - game.p_continue, game.p_decide_h1, chance
        )
        yield node
        if node.stop < 1 and len(path) < depth:
            for face in opening[len(path) : len(path) + 1] or range(faces - 1, -1, -1):
                yield from grow((*path, face))

    nodes: list[Node] = []
    for node in grow(()):
        nodes.append(node)
        limits.require("the tree, in nodes,", len(nodes), MOST_NODES, "lower depth")
    return nodes


def plot_policy_tree(
    defender: DefenderLike,
    *,
    depth: int = 4,
    start: str | Sequence[int] = (),
    ax: Axes | None = None,
) -> Axes:
    """Every sequence of up to `depth` flips, or only those that begin with `start`.

    A node shows her budget b, or b/k where she goes on with that probability and then holds k.
    For a test that starts with no budget, it shows the probability that she stops.
    The deeper its colour, the likelier she is to stop there, and ▲ or ▼ shows her decision then.
    An edge shows its face and, for an NP-KWT, the probability that the LFD gives to it.

    Args:
        defender: any test, or its spec.
        depth: how many flips to follow.
        start: the opening to keep to, as in "HHT" or [1, 1, 0].
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        InputError: if the tree would have more than 1,000 nodes.
    """
    defender = as_defender(defender)
    nodes = policy_tree(defender, depth, start)
    heights, ax = _heights(nodes), style.axes(ax)
    for node in nodes:
        x, y = len(node.faces), heights[node.faces]
        stop = round(node.stop, 3)  # a learned test keeps a trace of stopping everywhere
        decision = {1.0: "▲", 0.0: "▼"}.get(node.h1, "◆") if stop else ""
        shade = style.STOPPING(stop or -1.0)
        renews = node.stop < 1 and node.budget != node.arrival
        held = f"{node.arrival}/{node.budget}" if renews else str(node.arrival)
        ax.text(
            x, y, (held if defender.budget else f"{stop:g}") + decision,
            ha="center", va="center", size=8, color="white" if node.stop > 0.55 else "black",
            bbox={"boxstyle": "round,pad=0.22", "fc": shade, "ec": style.GREY, "lw": 0.6},
        )  # fmt: skip
        if node.faces:
            bend, parent = x - 0.72, heights[node.faces[:-1]]
            ax.plot([x - 1, bend, bend, x], [parent, parent, y, y], color=style.GREY, lw=0.7)
            label = spell_faces(node.faces[-1:], defender.hypotheses.faces)
            label += "" if node.chance is None else f" {node.chance:.3f}"
            ax.annotate(label, (bend, y), (2, 1.5), textcoords="offset points", size=7)

    keys = {"goes on": -1.0, "stops half the time": 0.5, "stops": 1.0}
    patches = [Patch(fc=style.STOPPING(stop), ec=style.GREY) for stop in keys.values()]
    decisions = "▲ for H1, ▼ for H2, ◆ by lot"
    legend(ax, [*patches, Patch(visible=False)], [*keys, decisions], "lower left")
    ax.set(xlim=(-0.3, max(len(node.faces) for node in nodes) + 0.3), xlabel="flips")
    ax.set(ylim=(min(heights.values()) - 1, 1), yticks=[])
    ax.set_ylabel("sequences" + (", with the LFD's chances" if isinstance(defender, NPKWT) else ""))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.spines["left"].set_visible(False)
    return ax


def _heights(nodes: list[Node]) -> dict[tuple[int, ...], float]:
    """Leaves one below another, and each parent midway between its children."""
    parents = {node.faces[:-1] for node in nodes if node.faces}
    leaves = [node.faces for node in nodes if node.faces not in parents]
    heights = {leaf: -float(row) for row, leaf in enumerate(leaves)}
    for parent in sorted(parents, key=len, reverse=True):
        children = [y for path, y in heights.items() if path[:-1] == parent]
        heights[parent] = (min(children) + max(children)) / 2
    return heights
