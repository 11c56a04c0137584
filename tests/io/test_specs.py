import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kwgame
from kwgame import InputError, KwgameError, Objective, make_adversary, make_defender
from kwgame.defenders.registry import DEFENDERS
from kwgame.io.specs import literal, parameters, parse_arguments

VALUES = st.sampled_from(
    [
        *("0", "1", "3", "-2", "0.5", "1/3", "1e999", "-inf", "nan", "1e-320", "9" * 5000, "1e30"),
        *("none", "true", "auto", "", "HHT", "0.3,0.2", "1,", "overrun:2", "=", "٣", "\0"),
    ]
)


def specs(keys_by_name):
    def of(name):
        keyed = st.tuples(st.sampled_from([*keys_by_name[name], "x"]), VALUES).map("=".join)
        parts = st.lists(keyed | VALUES, max_size=3)
        return parts.map(lambda parts: f"{name}:{','.join(parts)}")

    return st.sampled_from(sorted(keys_by_name)).flatmap(of) | st.text(max_size=20)


def result_or_ours(function, *arguments):
    """The result, or None after one of our errors. Any other exception fails the test."""
    try:
        return function(*arguments)
    except KwgameError:
        return None


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        ("fsst:31", "fsst:flips=31"),
        (" FSST: flips = 1e1 ", "fsst:flips=10"),
        ("sprt:upper=9,lower=-9", "sprt:upper=9,lower=-9"),
        ("npkwt:21,cost=20,curtail=TRUE", "npkwt:budget=3,horizon=21,curtail=true"),
    ],
)
def test_defenders(spec, name):
    assert make_defender(spec).name == name


def test_values():
    assert literal("1/4, none,true,7,HT") == [0.25, None, True, 7, "HT"]
    assert parse_arguments("sprt", "alpha=0.1,0.2,horizon=9", parameters(kwgame.sprt)) == {
        "alpha": [0.1, 0.2],
        "horizon": 9,
    }
    assert make_adversary("pattern:001").faces == [0, 0, 1]


@pytest.mark.parametrize(
    ("make", "spec", "message"),
    [
        (make_defender, "npkw", "did you mean 'npkwt'"),
        (make_defender, "npkwt:budjet=3", "did you mean 'budget'"),
        (make_defender, "fsst:3,flips=4", "twice"),
        (make_defender, "absent.json", "no such defender file"),
        (make_adversary, "coin", "needs its bias"),
        (make_adversary, "fair:1", "takes no parameters"),
    ],
)
def test_mistakes_are_named(make, spec, message):
    with pytest.raises(InputError, match=message):
        make(spec)


@pytest.mark.slow
@settings(max_examples=300)
@given(specs({name: list(parameters(design)) for name, design in DEFENDERS.items()}))
def test_any_defender_spec_gives_a_defender_or_our_error(spec):
    made = result_or_ours(make_defender, spec, None, 0.2)
    assert made is None or isinstance(made, kwgame.Defender)


@settings(max_examples=300)
@given(
    specs(
        {
            "coin": ["bias"],
            "pattern": ["sequence"],
            "liar": ["rate", "coin"],
            "best": ["objective", "bias"],
            "recorded": ["file", "column"],
            "fair": [],
        }
    )
)
def test_any_adversary_spec_gives_an_adversary_or_our_error(spec):
    made = result_or_ours(make_adversary, spec)
    assert made is None or isinstance(made, kwgame.Adversary)


@given(
    st.text(max_size=8)
    | st.text("HTht0129, ", max_size=8)
    | st.lists(st.integers() | st.floats() | st.none() | st.text(max_size=1), max_size=4)
)
def test_any_sequence_gives_faces_or_our_error(sequence):
    faces = result_or_ours(kwgame.parse_faces, sequence)
    assert faces is None or (faces and set(faces) <= set(range(kwgame.limits.BINS)))


@given(
    st.integers(2, 64).flatmap(
        lambda n: st.tuples(st.just(n), st.lists(st.integers(0, n - 1), min_size=1))
    )
)
def test_spelled_faces_parse_back(die):
    faces, sequence = die
    assert kwgame.parse_faces(kwgame.spell_faces(sequence, faces)) == sequence


@given(st.text(max_size=10) | (VALUES | st.text(max_size=4)).map("overrun:{}".format))
def test_any_objective_spells_itself_or_gives_our_error(text):
    objective = result_or_ours(Objective.parse, text)
    assert objective is None or Objective.parse(str(objective)) == objective


@pytest.mark.parametrize(
    ("ending", "heads"),
    [
        ("", 0.25),
        (":p=0.5", 0.5),
        (":Biased:0.75", 0.75),
        (":Biased:P=1", 1),
        (":f:p=0.125", 0.125),
    ],
)
def test_a_users_adversary_takes_parameters(tmp_path, ending, heads):
    (tmp_path / "own.py").write_text(
        "from random import choice\n"
        "def f(view, p=0.0): return p\n"
        "class Biased:\n"
        "    def __init__(self, p=0.25): self.p = p\n"
        "    def __call__(self, view): return self.p\n"
        "def main(): pass\n"
        "def _helper(x): pass\n"
    )
    assert kwgame.exact("fsst:1", f"{tmp_path}/own.py{ending}").decide_h1 == heads


def test_a_users_defender_takes_parameters(tmp_path):
    (tmp_path / "own.py").write_text(
        "import kwgame\n"
        "class Lead(kwgame.Defender):\n"
        "    def __init__(self, coins, lead=2):\n"
        "        super().__init__(coins)\n"
        "        self.lead = lead\n"
        "    def stop_probability(self, state):\n"
        "        return abs(state.heads - state.tails) >= self.lead\n"
    )
    assert kwgame.exact(f"{tmp_path}/own.py:Lead:lead=3", "fair").mean == pytest.approx(9)
    with pytest.raises(kwgame.InputError, match="did you mean 'lead'"):
        kwgame.make_defender(f"{tmp_path}/own.py:Lead:leed=3")
