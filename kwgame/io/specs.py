"""Defenders and adversaries from text.

A spec is `name`, `name:value`, `name:key=value,…`, a saved file, or `file.py:Name`, which takes
parameters after a further colon.
"""

import inspect
import os
import re
import reprlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, cast

from kwgame import checks
from kwgame._util.plugins import Plugins
from kwgame.defenders.designed import Alpha
from kwgame.defenders.registry import DEFENDERS, design_defender
from kwgame.defenders.request import is_sized_by_errors
from kwgame.errors import InputError, KwgameError, describe
from kwgame.game.adversary import Adversary, Playable, Scripted, as_adversary
from kwgame.game.blame import blaming
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.io.defender_file import load_defender
from kwgame.io.policy_file import load_policy
from kwgame.io.user_code import Reference, load_object, split_reference

ADVERSARIES = Plugins("adversary", "kwgame.adversaries")


def make_defender(
    spec: str | os.PathLike[str], hypotheses: Hypotheses | None = None, alpha: Alpha | None = None
) -> Defender:
    """The defender that a spec names.

    Args:
        spec: a name from `kwgame list`, as in "npkwt", "fsst:31" or "npkwt:horizon=21,cost=20"; a
            saved file; or "file.py:Name", which runs that file and may go on with ":key=value".
        hypotheses: 0.8 against 0.2 if omitted. A saved test brings its own.
        alpha: target errors, one or a pair. They size a test that has no size of its own, and are
            ignored for any other.

    Returns:
        The test, designed and ready to play.

    Raises:
        InputError: for an unknown name or parameter, or a file that cannot be loaded.

    Example:
        >>> kwgame.make_defender("fsst", kwgame.Hypotheses(0.5, 0.6), alpha=0.05).horizon
        268
    """
    spec = os.fspath(spec).strip()
    name, arguments = _name_and_arguments(spec)
    if name.lower() in DEFENDERS:
        design = DEFENDERS[name.lower()]
        given = parse_arguments(name, arguments, parameters(design))
        if takes_alpha(spec) and alpha is not None:
            given["alpha"] = alpha
        return design_defender(name.lower(), hypotheses or Hypotheses(), given)
    if reference := split_reference(spec):
        found, source = load_object(reference.path, reference.required_name())
        defender = own_defender(
            spec, found, source, reference.arguments, hypotheses or Hypotheses()
        )
    else:
        defender = load_defender(_existing("defender", spec, DEFENDERS))
    if hypotheses is not None and defender.hypotheses != hypotheses:
        raise InputError(f"{spec} tests {defender.hypotheses}, not {hypotheses}")
    return defender


def defender_on(hypotheses: Hypotheses | None, defender: DefenderLike) -> Defender:
    """A defender, or that of a spec, who must test these hypotheses if any are given."""
    if isinstance(defender, str | os.PathLike):
        return make_defender(defender, hypotheses)
    if hypotheses not in (None, (test := as_defender(defender)).hypotheses):
        raise InputError(f"{test.name} tests {test.hypotheses}, not {hypotheses}")
    return test


def takes_alpha(spec: str) -> bool:
    """Whether target errors size the defender of this spec, which has no size of its own."""
    name, _, arguments = spec.strip().partition(":")
    if name.lower() not in DEFENDERS:
        return False
    known = parameters(DEFENDERS[name.lower()])
    return is_sized_by_errors(name.lower(), parse_arguments(name, arguments, known))


def make_adversary(spec: str | os.PathLike[str]) -> Adversary:
    """The adversary that a spec names.

    Args:
        spec: a name from `kwgame list`, as in "fair" or "pattern:HHT"; a saved policy; or
            "file.py:Name", which runs that file and may go on with ":key=value". Without a name,
            the last adversary in the file that no other one calls plays.

    Returns:
        An adversary that every engine takes.

    Raises:
        InputError: for an unknown name or parameter, or a file that cannot be loaded.

    Example:
        >>> kwgame.make_adversary("liar:0.4")
        <adversary liar:0.4>
    """
    spec = os.fspath(spec).strip()
    name, arguments = _name_and_arguments(spec)
    if name.lower() in ADVERSARIES:
        factory = ADVERSARIES[name.lower()]
        given = parse_arguments(name, arguments, parameters(factory))
        try:
            return as_adversary(factory(**given))
        except KwgameError:
            raise
        except Exception as error:  # it may be anyone's code
            raise InputError(f"cannot make the adversary {name}: {describe(error)}") from error
    if reference := split_reference(spec):
        return _own_adversary(reference)
    return load_policy(_existing("adversary", spec, ADVERSARIES))


def parameters(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """What a spec can set."""
    return {
        name: parameter
        for name, parameter in inspect.signature(factory).parameters.items()
        if name != "hypotheses"
        and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }


def parse_arguments(
    owner: str, text: str, known: Mapping[str, inspect.Parameter]
) -> dict[str, Any]:
    """`value,key=value,…` as keyword arguments. A comma that starts no key is part of a value."""
    raw: dict[str, str] = {}
    for position, part in enumerate(
        re.split(r",(?=\s*\w{1,40}\s*=)", text) if text.strip() else []
    ):
        if keyed := re.fullmatch(r"\s*(\w{1,40})\s*=(.*)", part, re.DOTALL):
            key, value = keyed[1] if keyed[1] in known else keyed[1].lower(), keyed[2]
        elif position == 0 and known:
            key, value = next(iter(known)), part
        else:
            raise InputError(f"{owner} takes no parameters, but got {reprlib.repr(part)}")
        if key not in known:
            raise checks.unknown(f"{owner} parameter", key, known)
        if key in raw:
            raise InputError(f"{owner} is given {key} twice")
        raw[key] = value.strip()
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in raw:
            raise InputError(f"{owner} needs its {key}, as in {owner}:{key.upper()}")
    return {
        key: value if re.match(r"(<class ')?str\b", str(known[key].annotation)) else literal(value)
        for key, value in raw.items()
    }


def literal(text: str) -> Any:
    """A number, true, false, none, a list of those between commas, or else the text itself."""
    if "," in text and not re.match(r"\s*[A-Za-z]{2,}:", text):  # normal:0,1 is one value
        return [literal(part) for part in text.split(",")]
    text = text.strip()
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    if fraction := re.fullmatch(r"([0-9]{1,15})/([1-9][0-9]{0,14})", text):
        return int(fraction[1]) / int(fraction[2])
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _name_and_arguments(spec: str) -> tuple[str, str]:
    name, colon, arguments = spec.partition(":")
    if colon and not arguments:
        raise InputError(f"nothing follows the colon in {spec!r}; give a value, or write {name}")
    return name, arguments


def _existing(what: str, spec: str, names: Mapping[str, object]) -> Path:
    if os.path.exists(spec):
        return Path(spec)
    name = spec.partition(":")[0]
    if re.search(r"[./\\]", name):
        raise InputError(f"no such {what} file: {spec[:200]!r}")
    raise checks.unknown(what, name, names)


def _own_adversary(reference: Reference) -> Adversary:
    """A class is made with the parameters, and a function gets them after the view."""
    name, source = load_object(reference.path, reference.name)
    if reference.arguments:
        if not inspect.isclass(source) and not inspect.isfunction(source):
            raise InputError(f"{name} is already made, so it takes no parameters")
        known = dict(list(parameters(source).items())[not inspect.isclass(source) :])
        given = parse_arguments(name, reference.arguments, known)
        name = f"{name}:{reference.arguments}"
        with blaming(name):
            source = source(**given) if inspect.isclass(source) else partial(source, **given)
    adversary = as_adversary(cast(Playable, source))
    if type(adversary) is Scripted:
        return Scripted(adversary.source, name)
    if reference.arguments and adversary.name == type(adversary).__name__:
        adversary.name = name
    return adversary


def own_defender(
    spec: str, name: str, source: object, arguments: str, hypotheses: Hypotheses
) -> Defender:
    """A defender as it stands, or a class or function that makes one from the hypotheses."""
    given = {}
    if arguments:
        known = list(inspect.signature(source).parameters.items())[1:] if callable(source) else []
        given = parse_arguments(name, arguments, dict(known))
    try:
        defender = as_defender(source(hypotheses, **given) if callable(source) else source)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, KwgameError) else describe(error)
        if inspect.isfunction(source):
            cause += "; a function must take the hypotheses and return a kwgame.Defender"
        raise InputError(f"cannot make the defender {spec}: {cause}") from error
    if given and defender.name == type(defender).__name__:
        defender.name = f"{name}:{arguments}"
    return defender
