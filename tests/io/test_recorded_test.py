"""What this release saves goes on when a later one designs other tests and plays other games."""

import functools

import pytest

import kwgame
from kwgame._util.plugins import Plugins
from kwgame.defenders.request import request_of
from kwgame.io import recorded_test

COINS, ERRORS = kwgame.Hypotheses(0.3, 0.75), (0.1, 0.04)


def asked(errors=ERRORS):
    return kwgame.make_defender("sprt:horizon=40", COINS, errors)


@pytest.fixture
def upgrade(monkeypatch):
    """From then on the search finds another test, and the release has another number."""

    @functools.wraps(kwgame.sprt)
    def stricter(hypotheses, *, alpha=None, **others):
        alpha = alpha and [error / 3 for error in alpha]
        return kwgame.sprt(hypotheses, alpha=alpha, **others)

    def later():
        real = Plugins.__getitem__
        monkeypatch.setattr(
            Plugins, "__getitem__", lambda self, n: stricter if n == "sprt" else real(self, n)
        )
        for module in ("play.store", "play.inherit"):
            monkeypatch.setattr(f"kwgame.tournament.{module}.__version__", "9.0")

    return later


def test_a_request_is_the_same_however_it_is_typed():
    spellings = [("fsst", None), ("FSST", 1e-4), ("fsst:alpha=0.0001,0.0001", 0.3)]
    requests = [request_of(kwgame.make_defender(spec, COINS, alpha)) for spec, alpha in spellings]
    assert requests == [("fsst", (1e-4, 1e-4), {})] * 3
    assert request_of(kwgame.make_defender("fsst:7")) == ("fsst", None, {"flips": 7})


@pytest.mark.parametrize("most_steps", [0, 100])
def test_a_stream_holds_its_test(tmp_path, upgrade, monkeypatch, most_steps):
    monkeypatch.setattr(recorded_test, "MOST_STEPS", most_steps)
    (stream := kwgame.Stream(asked(), 1)).save(tmp_path / "stream.json")
    upgrade()
    with pytest.warns(kwgame.UpgradeWarning, match="the test that it recorded"):
        again = kwgame.Stream.load(tmp_path / "stream.json", asked())
    assert again.defender.alpha1 == stream.defender.alpha1 != asked().alpha1
    with pytest.raises(kwgame.InputError, match="another test"):
        kwgame.Stream.load(tmp_path / "stream.json", asked((0.101, 0.04)))


def test_a_checkpoint_gives_the_result_of_an_unbroken_run(tmp_path, upgrade):
    whole = kwgame.train(asked(), steps=9000)
    kwgame.train(asked(), steps=1, checkpoint=tmp_path / "run.npz")
    upgrade()
    with pytest.warns(kwgame.UpgradeWarning, match="the test that it recorded"):
        run = kwgame.train(asked(), steps=9000, checkpoint=tmp_path / "run.npz", resume=True)
    assert (run.summary()["defender"], run.value) == (whole.summary()["defender"], whole.value)


def test_a_folder_keeps_its_games_but_not_those_of_a_player_who_has_changed(
    tmp_path, upgrade, monkeypatch
):
    def play(games):
        terms = {"hypotheses": COINS, "alpha": ERRORS, "games": games, "out": tmp_path}
        results = kwgame.run_tournament(["sprt:horizon=40"], ["fair", "h1"], **terms)
        return [match.simulation for match in results.matches]

    monkeypatch.setattr("kwgame.tournament.outcome.outputs.write_outputs", lambda *_: None)
    first = play(3000)
    upgrade()
    monkeypatch.setattr("kwagents.HonestH1.against", lambda *_: kwgame.Table([1.0]))
    with pytest.warns(kwgame.UpgradeWarning) as said:
        same, more = play(3000), play(6000)
    assert same == first
    assert (more[0].stopped[: len(first[0].stopped)] >= first[0].stopped).all()
    assert (more[0].games, more[0] == first[0] + first[0]) == (6000, False)
    assert (more[1].games, more[1].h1) == (6000, 0)
    assert "3,000 games of an earlier release that cannot be shown" in str(said[-1].message)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sprt", "fsst", "kwt", "npkwt", "guarded"])
def test_a_call_from_python_is_the_same_request_as_a_spec(kind):
    called = getattr(kwgame, kind)(COINS, alpha=ERRORS)
    assert request_of(called) == (kind, ERRORS, {})
    assert request_of(called) == request_of(kwgame.make_defender(kind, COINS, ERRORS))
