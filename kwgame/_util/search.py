"""Finding where a falling function reaches zero, when each value is costly."""

import functools
import math
from collections.abc import Callable, Iterable


def first_at_most_zero(
    excess: Callable[[int], float], low: int, high: int, guesses: Iterable[int] = ()
) -> int:
    """The least whole number in [low, high] at which the falling `excess` is at most 0, or `high`.

    After the `guesses` it tries where the line through the two ends crosses 0, and halves the range
    whenever two such tries have not. So a smooth function takes a handful of calls, and a staircase
    about as many as a bisection.
    """
    excess = functools.cache(excess)
    for guess in guesses:
        if low < guess < high:
            low, high = (guess, high) if excess(guess) > 0 else (low, guess)
    if low >= high or (above := excess(low)) <= 0:
        return min(low, high)
    if (below := excess(high)) > 0:
        return high
    widths = [math.inf, math.inf]
    while (width := high - low) > 1:
        on_line = math.isfinite(above - below) and 2 * width <= widths[-2]
        share = above / (above - below) if on_line else 0.5
        tried = min(max(low + round(share * width), low + 1), high - 1)
        if (value := excess(tried)) > 0:
            # Anderson and Björck's shrinking keeps the end that stays from slowing the line down.
            low, above, below = tried, value, below * max(1 - value / above, 0.5)
        else:
            high, below, above = tried, value, above * max(1 - value / (below or -1), 0.5)
        widths.append(width)
    return high
