import numpy as np
import pytest

from experiments import tail


def test_the_tail_is_a_power_law_with_a_finite_mean_and_a_growing_variance(tmp_path):
    *_, shorter, longest = decades = tail.run(tmp_path, flips=10_000, games=200_000)
    assert tail.theory() == pytest.approx(1.6)
    assert longest.exponent == pytest.approx(tail.theory(), abs=0.01)
    assert shorter.mean < longest.mean < 3
    assert longest.mean == pytest.approx(3, abs=0.05)
    assert longest.variance > 2 * shorter.variance
    assert min(decade.p_value for decade in decades) > 0.001
    assert (tmp_path / "tail.png").exists()


def test_the_fit_recovers_a_known_exponent():
    survival = 7 * np.maximum(np.arange(1001), 1) ** -2.25
    assert tail.fitted_exponent(survival, 100, 1000) == pytest.approx(2.25)
