import copy
import importlib

import pytest

import kwagents
import kwgame
from kwgame.simulation.match import Match
from kwgame.tournament.players.identity import identity

QUICK = {"games": 2000, "max_flips": 60}


def simulations(results):
    return {(s.label, m.adversary): m.simulation for s in results.standings for m in s.matches}


@pytest.mark.slow
def test_a_match_depends_on_no_other_player_and_no_worker(paper):
    def wobbly(view):
        return view.rng.random()

    alone = kwgame.run_tournament({"paper": paper}, ["liar", wobbly], games=700, workers=1)
    crowd = kwgame.run_tournament(
        {"a": "fsst:3", "paper": paper}, [wobbly, "fair", "liar"], games=700, workers=3
    )
    assert simulations(alone).items() <= simulations(crowd).items()
    for match, adversary in zip(alone.matches, (kwagents.Liar(), wobbly), strict=True):
        assert match.simulation == kwgame.simulate(paper, adversary, 700)
    assert (alone.matches[1].exact, alone.matches[1].consistent) == (None, None)


def test_ranks_show_ties_and_shares(paper):
    results = kwgame.run_tournament(
        [paper], ["fair", "pattern:H", "pattern:T", "best"], objective="overrun:6", **QUICK
    )
    assert [(m.rank, m.tied) for m in results.matches] == [
        (4, False),
        (2, True),
        (2, True),
        (1, False),
    ]
    shares = [9 * p for p in (0.024821986876, 0.037878787879, 0.037878787879, 1 / 9)]
    assert [m.share for m in results.matches] == pytest.approx(shares)
    assert results.standings[0].worst_case == pytest.approx(1 / 9)
    assert "=2" in repr(results)


def test_results_become_a_frame_and_a_notebook_table(paper):
    results = kwgame.run_tournament([paper, "kwt"], [kwagents.Fair(), kwagents.Fair()], **QUICK)
    frame = results.to_frame()
    assert frame["adversary"].tolist() == ["fair", "fair #2"] * 2
    assert frame["exact"].tolist() == pytest.approx([3, 3, 24.3192, 24.3192], abs=1e-4)
    assert results._repr_html_().count("<table>") == 2


@pytest.fixture
def played(monkeypatch):
    """The games that the compiled path really plays, by adversary."""
    counts, real = {}, Match.play

    def counting(self, start, stop):
        counts.setdefault(self.form.name, []).append(stop - start)
        return real(self, start, stop)

    monkeypatch.setattr(Match, "play", counting)
    return lambda: {name: sum(counts.pop(name)) for name in list(counts)}


@pytest.fixture
def run(paper, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "kwgame.tournament.outcome.outputs.page", lambda results: ""
    )  # slow, and tested apart
    return lambda adversaries, **terms: kwgame.run_tournament(
        [paper], adversaries, out=tmp_path, **terms
    )


def test_only_what_is_new_is_computed(run, played, paper):
    chunk = 2**16
    run(["fair"], games=3 * chunk + 5)
    assert played() == {"fair": 3 * chunk + 5}
    run(["fair"], games=3 * chunk + 5)
    assert played() == {}
    more = run(["fair", "liar"], games=5 * chunk)
    assert played() == {"fair": 2 * chunk, "liar:0.25": 5 * chunk}
    assert more.rows() == kwgame.run_tournament([paper], ["fair", "liar"], games=5 * chunk).rows()


def test_a_damaged_store_is_computed_again(run, tmp_path):
    first = run(["fair"]).rows()
    for file in (tmp_path / "store").glob("*.*.json"):
        file.write_text(file.read_text().replace("3", "4"))
    assert run(["fair"]).rows() == first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("adversaries", "terms"),
    [
        (["fair"], {"seed": 1}),
        (["fair"], {"games": 10}),
        (["liar"], {}),
        (["fair"], {"objective": "overrun:3"}),
    ],
)
def test_other_results_are_kept_unless_asked(run, tmp_path, adversaries, terms):
    run(["fair"])
    before = (tmp_path / "results.json").read_text()
    with pytest.raises(kwgame.InputError, match="--overwrite"):
        run(adversaries, **terms)
    assert (tmp_path / "results.json").read_text() == before
    assert run(adversaries, overwrite=True, **terms).matches[0].simulation.games == terms.get(
        "games", 20_000
    )
    assert (tmp_path / "results.json").read_text() != before


def test_a_strangers_file_is_kept(run, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(kwgame.InputError, match=r"results\.csv"):
        run(["fair"])
    assert [file.name for file in tmp_path.iterdir()] == ["results.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("changed", ["mine.py", "helper.py", "bias.txt"])
def test_a_changed_adversary_is_never_served_stale_results(run, tmp_path_factory, changed):
    folder = tmp_path_factory.mktemp("code")
    files = {
        "mine.py": "import pathlib, helper\n"
        "BIAS = float(pathlib.Path(__file__).with_name('bias.txt').read_text())\n"
        "def play(view):\n    return BIAS * helper.scale() * 1.0\n",
        "helper.py": "def scale():\n    return 1.0\n",
        "bias.txt": "1.0",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    assert run([f"{folder}/mine.py:play"], games=50).matches[0].simulation.h1 == 50
    (folder / changed).write_text(files[changed].replace("1.0", "0.0"))
    assert run([f"{folder}/mine.py:play"], games=50).matches[0].simulation.h1 == 0


@pytest.mark.slow
def test_memory_in_globals_does_not_make_results_depend_on_the_workers(paper):
    calls = []

    def tiring(view):
        calls.append(1)
        return 1 / (1 + len(calls) / 300)

    runs = [kwgame.run_tournament([paper], [tiring], games=3000, workers=n) for n in (1, 3)]
    assert simulations(runs[0]) == simulations(runs[1])


@pytest.mark.slow
def test_an_edited_helper_module_is_not_served_stale(coins, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_helper.py").write_text("BIAS = 1.0\n\ndef bias():\n    return BIAS\n")
    helper = importlib.import_module("own_helper")

    def decided():
        players = [kwgame.fsst(coins, 1)], [lambda view: helper.bias()]
        results = kwgame.run_tournament(*players, games=10, out=tmp_path / "out")
        return results.matches[0].simulation.decide_h1

    assert decided() == 1
    helper.BIAS = 0.0
    assert decided() == 0


@pytest.mark.slow
def test_two_files_that_define_one_name_do_not_overwrite_each_other(cli, tmp_path):
    for file in "xy":
        (tmp_path / f"{file}.py").write_text("def Sabri(view):\n    return 0.5\n")
    common = "tournament", "-d", "fsst:3", "--games", 10, "--out", "out", "-a"
    assert cli(*common, "x.py:Sabri").status == 0
    assert cli(*common, "y.py:Sabri").refused("x.py:Sabri", "--overwrite")


def test_a_network_is_known_by_its_weights():
    torch = pytest.importorskip("torch")
    first, other = (kwgame.Policy(torch.nn.Linear(3, 1)) for _ in range(2))
    assert identity(first, "") == identity(copy.deepcopy(first), "") != identity(other, "")


def test_long_games_are_fewer_by_default_but_a_folder_keeps_its_number(tmp_path, monkeypatch):
    def games(defenders, **terms):
        results = kwgame.run_tournament(defenders, ["h1"], **terms)
        return [match.simulation.games for match in results.matches]

    monkeypatch.setattr("kwgame.tournament.outcome.outputs.write_outputs", lambda *_: None)
    assert games(["fsst:400", "sprt"], out=tmp_path) == [5000, 20_000]
    assert games(["fsst:400", "sprt"], out=tmp_path) == [5000, 20_000]
    assert games(["fsst:400", "sprt"], out=tmp_path, games=20_000) == [20_000, 20_000]
    assert games(["fsst:400", "sprt"], out=tmp_path) == [20_000, 20_000]
