"""A Matplotlib window that shows frames at a steady rate, for `render_mode="human"`."""

import logging
from collections.abc import Callable

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray

from kwgame.report.frames import HEIGHT, WIDTH


class Window:
    """With no screen, or once the user has closed it, it draws nothing and does not wait."""

    def __init__(self, fps: float) -> None:
        self._pause = 1 / fps
        self._figure = pyplot.figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100)
        self._image = None
        if self._figure.canvas.required_interactive_framework is None:
            self.close()
            logging.getLogger("kwgame").warning(
                'render_mode="human" has no window, as Matplotlib\'s backend is %s; '
                'use "rgb_array", or install a toolkit such as PyQt6 on a machine with a screen',
                pyplot.get_backend(),
            )
            return
        ax = self._figure.add_axes((0, 0, 1, 1))
        ax.set_axis_off()
        self._image = ax.imshow(np.full((HEIGHT, WIDTH, 3), 255, np.uint8))
        self._figure.show()

    def show(self, draw: Callable[[], NDArray[np.uint8]]) -> None:
        if self._image is not None and pyplot.fignum_exists(self._figure.number):
            self._image.set_data(draw())
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(self._pause)

    def close(self) -> None:
        pyplot.close(self._figure)
