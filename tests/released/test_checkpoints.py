"""Runs that 38392f0 left unfinished go on. Each sample was interrupted in its second round."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import kwgame
from kwgame.training.checkpoint import load_checkpoint

RUN = {"objective": "overrun:15", "seed": 3}
RELEASED = {"q": (8448, 30208, 0.03787878787878787), "ppo": (16384, 32768, 0.026709401709401705)}
"""The steps in each sample, and the steps and value at which that release ended an unbroken run."""


@pytest.fixture(params=RELEASED)
def sample(request, tmp_path):
    if request.param == "ppo":
        pytest.importorskip("stable_baselines3")
    frozen = Path(__file__).with_name(f"checkpoint-{request.param}-v1.npz")
    return request.param, shutil.copy(frozen, tmp_path)


@pytest.mark.slow
def test_all_that_was_learned_is_restored(sample, paper):
    learner, path = sample
    header, state = load_checkpoint(path)
    run = kwgame.train(paper, learner, steps=1, checkpoint=path, **RUN)
    assert run.steps == RELEASED[learner][0]
    np.testing.assert_allclose(run.curve, header.curve, rtol=1e-12)
    np.testing.assert_equal(load_checkpoint(path)[1], state)


def test_it_goes_on_to_the_released_result(sample, paper):
    learner, path = sample
    seen = []
    run = kwgame.train(
        paper, learner, steps=30_000, checkpoint=path, progress=lambda n, *_: seen.append(n), **RUN
    )
    assert (seen[0], run.steps, run.value) == pytest.approx(RELEASED[learner], rel=1e-12)
