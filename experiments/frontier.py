"""How many flips on the honest coins does a guarantee against any adversary cost?"""

from pathlib import Path

import kwgame
from experiments.common import picture_folder
from kwgame.report import style


def run(folder: Path) -> None:
    drawn = style.figure(11, 4.2)
    left, right = drawn.subplots(1, 2)
    kwgame.Hypotheses(0.8, 0.2).plot_frontier(1e-4, points=10, ax=left)
    kwgame.Hypotheses(0.05, 0.15).plot_frontier(0.05, points=10, ax=right)
    style.save(drawn, folder / "frontier.png")


if __name__ == "__main__":
    run(picture_folder(__doc__))
