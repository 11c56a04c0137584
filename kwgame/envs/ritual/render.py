"""Showing a game in the way that `render_mode` asks: as text, as an image, or in a window."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from kwgame.game.defender import Defender
from kwgame.game.round import UNDECIDED

if TYPE_CHECKING:
    from kwgame.report.frames import Painter
    from kwgame.report.window import Window

RENDER_MODES = ["ansi", "rgb_array", "human"]
PICTURE_MODES = "rgb_array", "human"
FPS = 4

Frame = str | NDArray[np.uint8]


class Renderer:
    """Shows games against one defender. Matplotlib is loaded only when a picture is first drawn.

    Args:
        cap: the most flips in a game.
        title: of a picture; by default her name and her hypotheses.
    """

    def __init__(
        self, mode: str | None, defender: Defender, cap: int, title: str | None = None
    ) -> None:
        self._mode, self._defender, self._cap, self._title = mode, defender, cap, title
        self._painter: Painter | None = None
        self._window: Window | None = None

    def render(self, faces: Sequence[int], budget: int, decision: int) -> Frame | None:
        """A game of the ritual, with the budget that she holds."""
        if self._mode == "ansi":
            hypotheses = self._defender.hypotheses
            counts = np.bincount(np.array(faces, np.int64), minlength=hypotheses.faces).tolist()
            status = "going on" if decision == UNDECIDED else f"stopped for H{decision}"
            seen = f"counts {counts}"
            if hypotheses.observations is not None:
                last = hypotheses.observations.spell_face(faces[-1]) if len(faces) else "none"
                seen = f"last {last}"
            return (
                f"{hypotheses.noun}s {len(faces)}  {seen}  "
                f"evidence {hypotheses.log_likelihood_ratio(counts):+.2f}  "
                f"budget {budget}  {status}"
            )
        note = "she goes on" if decision == UNDECIDED else f"she decides for H{decision}"
        if self._defender.budget:
            note = f"budget {budget}    {note}"
        return self.picture(faces, decision, note)

    def picture(self, faces: Sequence[int], decision: int, note: str) -> NDArray[np.uint8] | None:
        """Return the frame for "rgb_array", or put it in the window for "human"."""
        if self._mode == "rgb_array":
            return self._frame(faces, decision, note)
        if self._mode == "human":
            from kwgame.report.window import Window

            self._window = self._window or Window(FPS)
            self._window.show(partial(self._frame, faces, decision, note))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._painter = self._window = None

    def _frame(self, faces: Sequence[int], decision: int, note: str) -> NDArray[np.uint8]:
        from kwgame.report.frames import Painter

        self._painter = self._painter or Painter(self._defender, self._cap, self._title)
        return self._painter.frame(faces, decision, note)

    def __getstate__(self) -> dict[str, Any]:
        """A copy of an environment draws its own figures."""
        return vars(self) | {"_painter": None, "_window": None}
