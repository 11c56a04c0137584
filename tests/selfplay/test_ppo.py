"""Two networks learn from sampled games, and their bounds are exact."""

import numpy as np
import pytest

import kwgame
from kwgame import Hypotheses
from kwgame.envs.duel import Duels

torch = pytest.importorskip("torch")
ppo = pytest.importorskip("kwgame.selfplay.ppo")

COINS = Hypotheses(0.8, 0.2)
DIE = Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])


@pytest.fixture(autouse=True)
def _few_games(monkeypatch):
    monkeypatch.setattr(ppo, "GAMES", 4096)


@pytest.mark.slow
def test_both_learn_and_the_bounds_are_those_of_the_returned_players(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(kwgame.NPKWT, "__init__", None)
        run = kwgame.self_play(DIE, 3, cost1=10, cost2=16, learner="ppo", rounds=250)
    (_, first_upper, first_lower), value = run.curve[0], run.value
    assert 0 <= run.upper - value < (first_upper - value) / 10
    assert 0 <= value - run.lower < (value - first_lower) / 2
    assert (run.rounds, run.games) == (250, 250 * 4096)

    def walk(history):
        """Her least cost against him, by recursion over all sequences."""
        z0 = np.prod([bias(history[:n])[face] for n, face in enumerate(history)])
        stop = min(10 * DIE.p1[history].prod(), 16 * DIE.p2[history].prod())
        if len(history) == 3:
            return stop
        return min(stop, z0 + sum(walk([*history, face]) for face in range(3)))

    def bias(history):
        state = 0
        for face in history:
            state = run.adversary.transitions[state, face]
        return run.adversary.probabilities[state, 0]

    test = run.defender
    longest = max(sum(kwgame.survival_along(test, faces)[:3]) for faces in np.ndindex(3, 3, 3))
    assert run.lower == pytest.approx(walk([]))
    assert run.upper == pytest.approx(longest + 10 * test.alpha1 + 16 * test.alpha2)


def test_a_seed_gives_the_same_players_and_leaves_torch_as_it_was():
    def curve(seed):
        return kwgame.self_play(COINS, 4, cost=20, learner="ppo", rounds=4, seed=seed).curve

    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first = curve(1)
    assert torch.equal(state, torch.get_rng_state())
    assert torch.get_num_threads() == threads
    torch.manual_seed(5)
    assert (curve(1) == first).all()
    assert (curve(2) != first).any()


def test_the_summed_advantages_are_the_gradient_of_the_exact_loss():
    """At her first move, in spite of the forced games: P(a) (mean loss − loss after a)."""
    duels = Duels(COINS, 3, 400_000, cost1=4, cost2=9, actions="face")
    duels.reset(seed=0)
    networks = {"beenish": ppo.Network(3, 2, 3), "sabri": ppo.Network(3, 2, 2)}
    for network in networks.values():
        torch.nn.init.zeros_(network.layers[-1].weight)
    turns = ppo.play(duels, networks, np.random.default_rng(1))
    _, visits, summed = ppo.advantages(turns["beenish"], -duels.losses, duels.worlds >= 0)
    # She plays at random: 1 + 1/3 + 1/9 flips if she goes on, and either error half the time.
    losses = np.array([13 / 9 + 6.5, 9, 4])
    assert visits[0].item() == 0.5
    assert summed[0].numpy() / 0.5 == pytest.approx((losses.mean() - losses) / 3, abs=0.04)


def test_a_named_gap_ends_it_early():
    run = kwgame.self_play(COINS, 3, cost=20, learner="ppo", gap=50)
    assert (run.rounds, run.converged) == (1, True)


@pytest.mark.parametrize(("hypotheses", "longest"), [(COINS, 16), (DIE, 10)])
def test_a_large_tree_is_refused(hypotheses, longest):
    with pytest.raises(kwgame.TooLargeError, match=f"is {longest}$"):
        kwgame.self_play(hypotheses, longest + 1, cost=20, learner="ppo")
