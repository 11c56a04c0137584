"""A `Comparison` as 80 columns of text, or as JSON data."""

import math
import numbers
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from kwgame._util import tables
from kwgame._util.bounds import Bounds
from kwgame._util.text import joined, printable
from kwgame.defenders.comparison import QUANTILES, Comparison, Profile
from kwgame.defenders.guarded.defender import Guarded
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
    data |= {"hypotheses": str(defender.hypotheses), "observation": defender.hypotheses.noun}
    data |= {"group": defender.hypotheses.group, **defender.figures()}
    rivals = {kind: _profile_data(rival) for kind, rival in comparison.rivals.items()}
    missing = {"out_of_reach": comparison.out_of_reach, "left_out": comparison.left_out}
    return data | {"rivals": rivals, **missing}


def as_text(comparison: Comparison) -> str:
    """A heading, the table and one sentence. A note follows only for what the table cannot say."""
    test, defender = comparison.test, comparison.test.defender
    own = ", ".join(
        f"{name}={value:.7g}"
        for name, value in defender.figures().items()
        if isinstance(value, numbers.Real)
        and not name.startswith("honest_")  # those are in the sentence
    )
    heading = [f"{defender.name} for {defender.hypotheses}", *filter(None, [own])]
    table = _table(comparison)
    notes = _on_missing_rivals(comparison) + _on_the_horizon(test)
    if defender.horizon is None and defender.compile().within_budget:
        first, second = (error.spelled(10) for error in test.errors)
        notes.append(f"With no horizon, rigorous bounds put α1 in {first} and α2 in {second}.")
    if "≥" in table or "[" in table:
        notes.append("Where a figure is out of reach, ≥ or [a, b] gives its bounds.")
    parts = [_wrapped(heading), _in_her_own_words(defender), table]
    sentence, *notes = map(defender.hypotheses.in_units, [_sentence(comparison), *notes])
    parts += [_wrapped([sentence]), _wrapped(_on_observations(test) + notes)]
    return "\n\n".join(filter(None, parts))


def _in_her_own_words(defender: Defender) -> str:
    """What she prints as, if that is more than her name. A plan prints as its rows."""
    if str(defender) == repr(defender):
        return ""
    return "\n".join(map(printable, str(defender).splitlines()))


def _sentence(comparison: Comparison) -> str:
    """What the test takes on the honest coins, beside the floor or else the fixed sample."""
    test, defender = comparison.test, comparison.test.defender
    if isinstance(defender, Guarded) and defender.honest_floor is not None:
        terms = "errors, budget and horizon"
        return _beside_the_floor(_shown(defender.honest_bounds), defender.honest_floor, terms)
    match defender.figures():
        case {"honest_flips": float(flips), "honest_floor": float(floor), "looks": _}:
            return _beside_the_floor(_flips(flips), floor, "errors and looks")
    honest = Bounds(*np.mean([test.sizes[coin].mean for coin in ("h1", "h2")], axis=0).tolist())
    clauses = [f"Averaged over H1 and H2, the mean is {_shown(honest)} flips"]
    if fixed := comparison.rivals.get("fsst"):
        clauses.append(f"a fixed sample with these errors takes {_shown(fixed.worst_case)}")
    if math.isinf(test.worst_case.low):
        clauses.append("Sabri can raise it without bound")
    else:
        clauses.append(f"the most that Sabri can make it is {_shown(test.worst_case)}")
    return "; ".join(clauses) + "."


def _beside_the_floor(flips: str, floor: float, terms: str) -> str:
    floor = math.floor(100 * floor) / 100  # rounded down, it still holds
    return (
        f"It takes {flips} honest flips, beside a floor of {_flips(floor)}: no test within the "
        f"{terms} that were asked for takes fewer than that."
    )


def _on_observations(test: Profile) -> list[str]:
    """What the test sees of a measurement, and how many flips its groups come to."""
    hypotheses = test.defender.hypotheses
    if hypotheses.noun == "measurement":
        return [f"It sorts measurements into {hypotheses.faces} bins, which the errors allow for."]
    if hypotheses.noun != "group":
        return []
    first, second = (
        _shown(Bounds(*(hypotheses.group * end for end in test.sizes[coin].mean)), "{:.0f}".format)
        for coin in ("h1", "h2")
    )
    return [
        f"A group is {hypotheses.group} flips, so it takes a mean of {first} flips under H1 and "
        f"{second} under H2."
    ]


def _on_missing_rivals(comparison: Comparison) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for kind, reason in comparison.out_of_reach.items():
        by_reason.setdefault(reason, []).append(_RIVALS[kind])
    notes = [
        f"The {joined(names)} {'is' if len(names) == 1 else 'are'} out of reach: {reason}."
        for reason, names in by_reason.items()
    ]
    if slow := [_RIVALS[kind] for kind in comparison.left_out]:
        verb, subject, them = (
            ("is", "it is", "it") if len(slow) == 1 else ("are", "they are", "them")
        )
        why = f"as {subject} slow to design here; --all-rivals tries {them}"
        notes.append(f"The {joined(slow)} {verb} left out, {why}.")
    return notes


def _profile_data(test: Profile) -> dict[str, Any]:
    def figure(name: str, bounds: Bounds) -> dict[str, Any]:
        return {name: bounds.within(), f"{name}_bounds": list(bounds)}

    sizes = {coin: figure("mean", size.mean) for coin, size in test.sizes.items()}
    for coin, size in test.sizes.items():
        for share, bounds in size.quantiles.items():
            sizes[coin] |= figure(f"q{100 * share:g}", bounds)
    slowest = test.slowest and {"p_heads": test.slowest.p_heads} | figure("mean", test.slowest.mean)
    return {
        "defender": test.defender.name,
        **figure("alpha1", test.errors[0]),
        **figure("alpha2", test.errors[1]),
        **figure("worst_case_flips", test.worst_case),
        "unbounded": math.isinf(test.worst_case.low) or (False if _bounded(test) else None),
        "horizon": test.defender.horizon,
        "flips": sizes,
        "slowest_coin": slowest,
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
    rows.append([f"Mean {comparison.test.defender.hypotheses.noun}s"])
    for coin, label in coins.items():
        add(f"  {label}", [test.sizes[coin].mean for test in tests])
    if slowest := [test.slowest for test in tests if test.slowest]:
        add("  on its slowest coin", [coin.mean for coin in slowest])
        biases = ("any" if coin.p_heads is None else f"{coin.p_heads:.3g}" for coin in slowest)
        rows.append(["    whose P(heads) is", *biases])
    add("  worst case, any Sabri", [test.worst_case for test in tests])
    for share in QUANTILES:
        rows.append([f"{share:.0%} of games end within"])
        for coin, label in coins.items():
            add(f"  {label}", [test.sizes[coin].quantiles[share] for test in tests])
    rows.append(["Horizon", *(str(test.defender.horizon).lower() for test in tests)])
    return tables.table(rows, right=range(1, 1 + len(tests)))


def _coins(test: Profile) -> dict[str, str]:
    is_rolled = test.defender.hypotheses.observations is None
    third = f"on a fair {_thing(test)}" if is_rolled else "midway between them"
    return {"h1": "under H1", "h2": "under H2", "fair": third}


def _on_the_horizon(test: Profile) -> list[str]:
    """Which figures are only where the test was cut off."""
    last, share, notes = test.defender.horizon, QUANTILES[-1], []
    if last is not None and (rule := test.defender.compile().rule) is not None:
        last = min(last, max(test.defender.budget, latest_deadline(rule)))  # she may end early
    if cut := [
        label
        for coin, label in _coins(test).items()
        if test.sizes[coin].quantiles[share].low == last != test.sizes[coin].mean.low
    ]:
        notes.append(
            f"The horizon sets the {share:.0%} point {joined(cut)}: more than {1 - share:.0%} of "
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


def _wrapped(paragraphs: list[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(text), 80, break_on_hyphens=False) for text in paragraphs
    )
