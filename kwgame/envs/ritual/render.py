"""Drawing one game."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kwgame.envs.ritual.config import EnvConfig
from kwgame.envs.ritual.observation import observe
from kwgame.game.round import UNDECIDED

Frame = str | NDArray[np.uint8]

_HEIGHT, _WIDTH = 120, 320
_BLUE, _ORANGE, _GREY, _GREEN = (0, 114, 178), (230, 159, 0), (120, 120, 120), (0, 158, 115)


def render(config: EnvConfig, counts: Sequence[int], budget: int, decision: int) -> Frame | None:
    """A line of text, or three bars: time in grey, evidence from the middle, budget in green."""
    flips, evidence = sum(counts), config.defender.hypotheses.log_likelihood_ratio(counts)
    if config.render_mode == "ansi":
        status = "going on" if decision == UNDECIDED else f"stopped for H{decision}"
        state = f"flips {flips}  counts {list(counts)}  evidence {evidence:+.2f}  budget {budget}"
        return f"{state}  {status}"
    if config.render_mode is None:
        return None
    time_bar, evidence_bar, budget_bar = observe(config.scales, flips, evidence, budget)
    image = np.full((_HEIGHT, _WIDTH, 3), 255 if decision == UNDECIDED else 225, np.uint8)
    middle, tip = _WIDTH // 2, round(_WIDTH * (1 + evidence_bar) / 2)
    image[10:30, : round(_WIDTH * time_bar)] = _GREY
    image[45:75, min(middle, tip) : max(middle, tip)] = _BLUE if evidence_bar > 0 else _ORANGE
    image[40:80, middle - 1 : middle + 1] = 0
    image[90:110, : round(_WIDTH * budget_bar)] = _GREEN
    return image
