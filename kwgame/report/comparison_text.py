"""A `Comparison` as 80 columns of text, or as JSON data."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

from kwgame._util.bounds import Bounds
from kwgame._util.text import joined, printable
from kwgame.defenders.comparison import LEVELS, Comparison, Profile
from kwgame.defenders.designed import DesignedTest
from kwgame.defenders.kwt.design import KWT
from kwgame.game.defender import Defender
from kwgame.game.rule import latest_deadline

_RIVALS = {
    "fsst": "fixed-sample test",
    "sprt": "SPRT",
    "guarded": "guarded test",
    "npkwt": "NP-KWT",
}


def as_data(comparison: Comparison) -> dict[str, Any]:
    """A figure is None unless it is exact and finite; its `…_bounds` say what is known."""
    test, defender = comparison.test, comparison.test.defender
    data = _profile_data(test)
    data |= {"p1": defender.hypotheses.p1.tolist(), "p2": defender.hypotheses.p2.tolist()}
    data |= _figures(defender)
    rivals = {kind: _profile_data(rival) for kind, rival in comparison.rivals.items()}
    missing = {"out_of_reach": comparison.out_of_reach, "left_out": comparison.left_out}
    return data | {"rivals": rivals, **missing}


def as_text(comparison: Comparison) -> str:
    test, defender = comparison.test, comparison.test.defender
    own = {name: value for name, value in _figures(defender).items() if value is not None}
    notes = []
    if own:
        notes.append(", ".join(f"{name}={value:.7g}" for name, value in own.items()))
    head = _wrapped([f"{defender.name} for {defender.hypotheses}", *notes])

    notes = [_trade(test, rival, _RIVALS[kind]) for kind, rival in comparison.rivals.items()]
    notes += [
        f"The {_RIVALS[kind]} is out of reach: {reason}."
        for kind, reason in comparison.out_of_reach.items()
    ]
    notes += [
        f"The {_RIVALS[kind]} is left out, as it is slow to design here; --all-rivals tries it."
        for kind in comparison.left_out
    ]
    notes += _on_the_horizon(test)
    if defender.horizon is None:
        first, second = (error.spelled(10) for error in test.errors)
        notes.append(f"With no horizon, rigorous bounds put α1 in {first} and α2 in {second}.")
    if comparison.rivals:
        names = joined([rival.defender.name for rival in comparison.rivals.values()])
        notes.append(f"Matched to errors no larger than this test's: {names}.")
    table = _table(comparison)
    if "≥" in table or "[" in table:
        notes.append("Where a figure is out of reach, ≥ or [a, b] gives its bounds.")
    return "\n\n".join([head, table, *(_wrapped([note]) for note in notes)])


def _figures(defender: Defender) -> dict[str, float | None]:
    if isinstance(defender, DesignedTest):
        return defender.figures()
    return dict(zip(("cost1", "cost2"), defender.costs or (), strict=False))


def _profile_data(test: Profile) -> dict[str, Any]:
    def figure(name: str, bounds: Bounds) -> dict[str, Any]:
        return {name: bounds.within(), f"{name}_bounds": list(bounds)}

    sizes = {coin: figure("mean", size.mean) for coin, size in test.sizes.items()}
    for coin, size in test.sizes.items():
        for level, bounds in size.quantiles.items():
            sizes[coin] |= figure(f"q{100 * level:g}", bounds)
    return {
        "defender": test.defender.name,
        **figure("alpha1", test.errors[0]),
        **figure("alpha2", test.errors[1]),
        **figure("worst_case_flips", test.worst_case),
        "unbounded": math.isinf(test.worst_case.low) or (False if _bounded(test) else None),
        "horizon": test.defender.horizon,
        "flips": sizes,
    }


def _bounded(test: Profile) -> bool:
    return math.isfinite(test.worst_case.high)


def _table(comparison: Comparison) -> str:
    tests = [comparison.test, *comparison.rivals.values()]
    coins = _coins(comparison.test)
    rows = [["", "this test", *(_RIVALS[kind].removesuffix(" test") for kind in comparison.rivals)]]

    def add(label: str, figures: list[Bounds], spell: Callable[[float], str] = _flips) -> None:
        rows.append([label, *(_shown(bounds, spell) for bounds in figures)])

    for side in (0, 1):
        label = f"Error under H{side + 1} (α{side + 1})"
        add(label, [test.errors[side] for test in tests], "{:.4g}".format)
    rows.append(["Mean flips"])
    for coin, label in coins.items():
        add(f"  {label}", [test.sizes[coin].mean for test in tests])
    add("  worst case, any Sabri", [test.worst_case for test in tests])
    for level in LEVELS:
        rows.append([f"{level:.0%} of games end within"])
        for coin, label in coins.items():
            add(f"  {label}", [test.sizes[coin].quantiles[level] for test in tests])
    rows.append(["Horizon", *(str(test.defender.horizon).lower() for test in tests)])
    columns = zip(*(texts for _, *texts in rows if texts), strict=True)
    widths = [max(11, *map(len, column)) + 2 for column in columns]
    return "\n".join(
        label.ljust(23) + "".join(map(str.rjust, texts, widths)) if texts else label
        for label, *texts in rows
    )


def _coins(test: Profile) -> dict[str, str]:
    return {"h1": "under H1", "h2": "under H2", "fair": f"on a fair {_thing(test)}"}


def _on_the_horizon(test: Profile) -> list[str]:
    """Which figures are only where the test was cut off."""
    last, level, notes = test.defender.horizon, LEVELS[-1], []
    if last is not None and (rule := test.defender.as_boundaries()) is not None:
        last = min(last, max(test.defender.budget, latest_deadline(rule)))  # she may end early
    if cut := [
        label
        for coin, label in _coins(test).items()
        if test.sizes[coin].quantiles[level].low == last != test.sizes[coin].mean.low
    ]:
        notes.append(
            f"The horizon sets the {level:.0%} point {joined(cut)}: more than {1 - level:.0%} of "
            f"those games last until flip {last}, which is as far as she can go."
        )
    if isinstance(test.defender, KWT) and not test.defender.ends_by_itself:
        notes.append(
            f"Its thresholds have not met by flip {test.defender.budget}, where it is cut off. Its "
            "worst case depends on that horizon, and not on the costs alone."
        )
    return notes


def _thing(test: Profile) -> str:
    return "coin" if test.defender.hypotheses.faces == 2 else "die"


def _flips(value: float) -> str:
    return "unbounded" if math.isinf(value) else f"{value:.2f}".rstrip("0").rstrip(".")


def _shown(bounds: Bounds, spell: Callable[[float], str] = _flips) -> str:
    low, high = bounds
    if spell(low) == spell(high) or bounds.within() is not None:
        return spell(low)
    if math.isinf(high):
        return f"≥ {bounds.rounded(4).low:.6g}" if low else "out of reach"
    return bounds.spelled(2 if high < 0.01 else 3)


def _trade(test: Profile, rival: Profile, name: str) -> str:
    """A figure counts as gained or paid only where the two tests' bounds lie apart."""
    thing, level = _thing(test), LEVELS[-1]

    def figures(of: Profile) -> dict[str, Bounds]:
        honest = [of.sizes[coin].quantiles[level] for coin in ("h1", "h2")]
        return {
            "the worst-case mean": of.worst_case,
            "the mean under H1": of.sizes["h1"].mean,
            "the mean under H2": of.sizes["h2"].mean,
            f"the worse {level:.0%} point of H1 and H2": Bounds(*map(max, *honest)),
            f"the {level:.0%} point on a fair {thing}": of.sizes["fair"].quantiles[level],
        }

    gains, prices = [], []
    for (what, ours), theirs in zip(figures(test).items(), figures(rival).values(), strict=True):
        phrase = f"{what} ({_shown(ours)} against {_shown(theirs)})"
        if ours.high < theirs.low - 0.005:
            gains.append(phrase)
        elif theirs.high < ours.low - 0.005:
            prices.append(phrase)
    if not prices and any(
        r.high < 0.99 * t.low for r, t in zip(rival.errors, test.errors, strict=True)
    ):
        prices.append("the errors")
    gained = f"gains on {joined(gains)}" if gains else "shows no gain"
    paid = f"pays on {joined(prices)}" if prices else "shows no price in these figures"
    return f"Against the {name} it {gained}; it {paid}."


def _wrapped(paragraphs: list[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(text), 80, break_on_hyphens=False) for text in paragraphs
    )
