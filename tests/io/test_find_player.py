"""In a file that is entered without a name, the adversary plays and his helpers do not."""

import pytest

import kwgame

HELPER = "def heads_lead(view):\n    return view.heads > view.tails\n"
CALLS_IT = "def sabri(view):\n    return 0.1 if heads_lead(view) else 0.9\n"
FILES = {
    "helper after": CALLS_IT + HELPER,
    "helper before": HELPER + CALLS_IT,
    "through a private function": "def sabri(view): return _bias(view, 0.1)\n"
    "def _bias(view, low): return low if heads_lead(view) else 1 - low\n" + HELPER,
    "through a list": "def sabri(view): return 0.1 if RULES[0](view) else 0.9\n"
    f"{HELPER}RULES = [heads_lead]\n",
    "in a comprehension": "def sabri(view): return [0.9 - 0.8 * heads_lead(v) for v in [view]][0]\n"
    + HELPER,
    "in a method": "class sabri:\n    def __call__(self, view): return self.bias(view)\n"
    "    @staticmethod\n    def bias(view): return 0.1 if heads_lead(view) else 0.9\n" + HELPER,
    "an instance": "class Lean:\n"
    "    def __call__(self, view): return 0.1 if heads_lead(view) else 0.9\n"
    f"sabri = Lean()\n{HELPER}",
    "a partial": "import functools\n"
    "def lean(view, low=0.5): return low if heads_lead(view) else 1 - low\n"
    f"sabri = functools.partial(lean, low=0.1)\n{HELPER}",
    "a cached helper": "import functools\n"
    "def sabri(view): return bias(view.heads - view.tails)\n"
    "@functools.cache\ndef bias(lead): return 0.1 if lead > 0 else 0.9\n",
    "a demonstration": f"def demo(games=9): return sabri\n{CALLS_IT}{HELPER}def main(): sabri(0)\n",
    "an attribute of the same name": "def sabri(view): return 0.1 if lead(view) else 0.9\n"
    "def lead(view): return view.heads > view.tails if view else view.sabri\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("how", FILES)
def test_a_function_that_another_uses_does_not_play(how, tmp_path, caplog):
    (file := tmp_path / "entry.py").write_text(FILES[how])
    adversary = kwgame.make_adversary(str(file))
    assert (adversary.name, caplog.messages) == ("sabri", [])
    # From a lead of one, the walk returns to 0 nine times in ten: 2 flips a round, 10 rounds.
    assert kwgame.exact("sprt:2", adversary).mean == pytest.approx(20)


def test_where_several_fit_the_last_plays_and_a_note_says_so(tmp_path, caplog):
    text = "def first(view): return 0\n" + CALLS_IT + HELPER
    (file := tmp_path / "entry.py").write_text(text)
    assert kwgame.make_adversary(f"{file}:first").name == "first"
    assert not caplog.messages
    assert kwgame.make_adversary(str(file)).name == "sabri"
    (note,) = caplog.messages
    assert "first and sabri in" in note
    assert "the last, sabri, does" in note


def test_two_that_call_each_other_both_fit(tmp_path, caplog):
    text = "def a(view): return b(view)\ndef b(view): return 0.5 if view else a(view)\n"
    (file := tmp_path / "entry.py").write_text(text)
    assert kwgame.make_adversary(str(file)).name == "b"
    assert "a and b in" in caplog.text
