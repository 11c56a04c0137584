import pytest

import kwgame


def views(defender):
    seen = []
    kwgame.sample_games(defender, lambda view: seen.append(view) or [0, 1, 0][: len(view.counts)])
    return seen


@pytest.mark.parametrize(
    "mistake",
    [
        lambda view: view.last == "H",
        lambda view: view.last != "T",
        lambda view: view.last in ("H", "heads"),
        lambda view: view.history.count("H") > 0,
    ],
)
def test_comparing_a_face_with_text_is_caught(mistake):
    with pytest.raises(kwgame.AdversaryError, match="heads is 1 and tails is 0"):
        kwgame.simulate("fsst:3", mistake, 1)


def test_faces_are_numbers_in_every_other_way():
    view = views("fsst:3")[2]
    assert (view.last, view.history, 1 - view.last, {1: "x"}[view.last]) == (1, (1, 1), 0, "x")
    assert view.last != 0
    assert view.last != 0.5


def test_a_view_prints_what_a_player_may_read(dice):
    assert str(views("fsst:3")[1]) == (
        "View(flips=1, heads=1, tails=0, last=1, log_likelihood_ratio=1.386, budget=2)"
    )
    assert "counts=(0, 1, 0)" in str(views(kwgame.fsst(dice, 3))[1])
