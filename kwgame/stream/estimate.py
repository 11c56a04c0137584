"""An estimate of P(heads), a rate or a mean, with an interval that holds however the test stops.

The usual interval assumes that the number of observations was fixed beforehand. This one is a
*confidence sequence*, by Robbins's method of mixtures. Let L(θ) be the likelihood of the data and M
its average over a prior. At the true θ, M / L(θ) is a martingale with mean 1, so by Ville's
inequality the chance that it ever reaches 1 / α is at most α. The values θ with L(θ) > α M are
therefore an interval that is right at every time at once, whatever the rule that stops.

The prior affects the width, and never the coverage. Most of it lies about the two hypotheses, and
the rest is wide, so that the interval stays short if both are far from the truth.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, gammaln, xlog1py, xlogy

from kwgame import checks
from kwgame._util.arrays import Floats
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.observations import Counts, Measurements

_PRIOR_WIDTHS, _PRIOR_WEIGHTS = np.array([1.0, 10.0, 1000.0]), np.array([0.8, 0.15, 0.05])
"""The standard deviations of the prior's parts, in distances between the hypotheses."""


class Estimate(NamedTuple):
    """What the observations say of P(heads), the rate or the mean.

    Attributes:
        value: their average. After a sequential test it leans a little towards the decision.
        low, high: an interval that holds under any stopping rule.
        confidence: the least chance that the interval covers the truth.

    Example:
        >>> stream = kwgame.Stream("fsst:4")
        >>> _ = [stream.observe(flip) for flip in "HHTH"]
        >>> stream.estimate().value
        0.75
    """

    value: float
    low: float
    high: float
    confidence: float


def checked_confidence(confidence: object) -> float:
    if not 0 < (level := checks.number("the confidence", confidence)) < 1:
        raise InputError(f"the confidence must lie between 0 and 1, as 0.95 does, not {level:g}")
    return level


def estimate(hypotheses: Hypotheses, size: int, total: float, confidence: float) -> Estimate:
    """From `size` single flips, counts or measurements, whose heads or values sum to `total`."""
    first, second = hypotheses.parameter_values
    centre, variances = (first + second) / 2, (_PRIOR_WIDTHS * (first - second)) ** 2
    log_alpha, seen = math.log1p(-confidence), hypotheses.observations
    if isinstance(seen, Measurements):
        ends = _of_mean(total / size, seen.spread**2 / size, centre, variances, log_alpha)
    elif isinstance(seen, Counts):
        ends = _of_rate(size, total, centre, variances, log_alpha)
    else:
        ends = _of_heads(size, total, centre, variances, log_alpha)
    return Estimate(total / size, *ends, confidence)


def _of_mean(
    mean: float, variance: float, centre: float, variances: Floats, log_alpha: float
) -> tuple[float, float]:
    """Normal priors. `variance` is that of the sample mean, and M is relative to L(mean)."""
    both = variances + variance
    distances = np.minimum(abs(mean - centre) / np.sqrt(both), 1e150)
    log_mixture = _mixed(0.5 * np.log(variance / both) - 0.5 * distances**2)
    half = math.sqrt(-2 * variance * (log_alpha + log_mixture))
    return mean - half, mean + half


def _of_rate(
    size: int, events: float, centre: float, variances: Floats, log_alpha: float
) -> tuple[float, float]:
    """Gamma priors, kept from piling up at 0 by a shape of at least 1/2."""
    inverse_scales = centre / variances
    shapes = np.maximum(centre * inverse_scales, 0.5)
    least = log_alpha + _mixed(
        gammaln(shapes + events) - gammaln(shapes)
        + shapes * np.log(inverse_scales) - (shapes + events) * np.log(inverse_scales + size)
    )  # fmt: skip

    def excess(rate: float) -> float:
        return float(xlogy(events, rate) - size * rate - least)

    beyond = (events + 1) / size
    while excess(beyond) > 0:
        beyond *= 2
    return _end(excess, events / size, 0.0), _end(excess, events / size, beyond)


def _of_heads(
    flips: int, heads: float, centre: float, variances: Floats, log_alpha: float
) -> tuple[float, float]:
    """Beta priors, no wider than Jeffreys's."""
    strengths = centre * (1 - centre) / variances - 1
    a, b = np.maximum(centre * strengths, 0.5), np.maximum((1 - centre) * strengths, 0.5)
    least = log_alpha + _mixed(betaln(a + heads, b + flips - heads) - betaln(a, b))

    def excess(p: float) -> float:
        return float(xlogy(heads, p) + xlog1py(flips - heads, -p) - least)

    return _end(excess, heads / flips, 0.0), _end(excess, heads / flips, 1.0)


def _mixed(logs: Floats) -> float:
    """log M, from its logs under the parts of the prior."""
    return float(np.logaddexp.reduce(logs + np.log(_PRIOR_WEIGHTS)))


def _end(excess: Callable[[float], float], inside: float, outside: float) -> float:
    """Where `excess` falls to 0 between these two; or `outside`, if it never does."""
    if excess(outside) >= 0 or excess(inside) <= 0:  # the second only by rounding
        return outside
    return float(brentq(lambda x: max(excess(x), -1e3), inside, outside, xtol=1e-300, maxiter=2000))
