"""What programs can see of kwgame. Run on a release, it prints the record in `released/`."""

import contextlib
import importlib.util
import inspect
import io
import json
import tempfile
from pathlib import Path

from kwgame import cli

MODULES = {
    "kwgame": None,
    "kwagents": None,
    "kwgame.training": None,
    "kwgame.report.defender_plots": None,
    "kwgame.report.result_plots": ["plot_agreement", "plot_leaderboard", "plot_survival"],
    # The manual shows these paths too.
    "kwgame.envs.duel": ["env", "Duel"],
    "kwgame.envs.sb3": ["ExactScoreCallback", "SB3VecEnv"],
    "kwgame.errors": ["OutOfReachError"],
    "kwgame.report.frontier": ["plot_frontier"],
    "kwgame.report.rule_table": ["rule_table"],
    "kwgame.selfplay.outputs": ["save"],
    "kwgame.selfplay.plots": ["plot_bounds", "plot_policies"],
}
NEED_EXTRAS = {"kwgame.envs.duel": "pettingzoo", "kwgame.envs.sb3": "stable_baselines3"}
SMALL = ["--games", "200", "--max-flips", "50"]
COMMANDS = {
    "design npkwt": ["design", "npkwt:horizon=21,cost=20"],
    "design kwt": ["design", "kwt:cost=100"],
    "tournament": ["tournament", "-d", "fsst:3", "-a", "fair", *SMALL],
    "verify": ["verify", "npkwt:horizon=9,cost=20", "--random-adversaries", "1", *SMALL],
    "run": ["run", "fsst:3", "flips.txt"],
    "train": ["train", "fsst:3", "--steps", "1", "--out", "policy.json"],
    "list": ["list"],
    "design guarded": ["design", "guarded:budget=5,horizon=9,cost=20"],
    "design sprt": ["design", "sprt"],
    "design fsst": ["design", "fsst:3"],
    "tournament --check": ["tournament", "-d", "fsst:3", "-a", "fair", "--check"],
    "verify guarded": ["verify", "guarded:budget=5,horizon=9,cost=20", *SMALL],
    "selfplay": ["selfplay", "--horizon", "3"],
}


def arguments(thing):
    """Each parameter's name, with * if it is keyword-only and = if it may be left out."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in parameters
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def installed(path):
    return path not in NEED_EXTRAS or importlib.util.find_spec(NEED_EXTRAS[path]) is not None


def names():
    found = {}
    for path, listed in MODULES.items():
        if not installed(path):
            continue
        module = importlib.import_module(path)
        for name in listed or module.__all__:
            thing = getattr(module, name)
            found[f"{path}:{name}"] = arguments(thing) if callable(thing) else []
            for member in dir(thing) if inspect.isclass(thing) or inspect.ismodule(thing) else ():
                part = getattr(thing, member, None)
                borrowed = inspect.ismodule(thing) and not (
                    member.isupper() or getattr(part, "__module__", "") == thing.__name__
                )
                borrowed |= path in NEED_EXTRAS and member not in vars(thing)
                if member[0] != "_" and not borrowed and not hasattr(Exception, member):
                    own = inspect.isfunction(part) or inspect.ismethod(part)
                    found[f"{path}:{name}.{member}"] = arguments(part) if own else []
    return found


def flags():
    commands = {name: cli.kwgame.get_command(None, name) for name in cli.COMMANDS}
    return {name: [o for p in c.params for o in p.opts] for name, c in commands.items()}


def json_keys(command):
    def walk(value, path):
        if isinstance(value, dict):
            for key, item in value.items():
                yield f"{path}{key}"
                yield from walk(item, f"{path}{key}.")
        for item in value if isinstance(value, list) else ():
            yield from walk(item, path)

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.suppress(SystemExit),
    ):
        Path("flips.txt").write_text("HHTH")
        cli.main([*COMMANDS[command], "--json"])
    return sorted(set(walk(json.loads(printed.getvalue()), "")))


if __name__ == "__main__":
    record = {"names": names(), "flags": flags()}
    record["json"] = {command: json_keys(command) for command in COMMANDS}
    parts = {
        part: ",\n".join(f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in rows.items())
        for part, rows in record.items()
    }
    print("{\n" + ",\n".join(f' "{part}": {{\n{rows}\n }}' for part, rows in parts.items()) + "\n}")
