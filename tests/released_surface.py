"""What programs can see of kwgame. Run on a release, it prints the record in `released/`."""

import contextlib
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import gymnasium
import numpy as np

import kwgame
from kwgame import cli

MODULES = {
    "kwgame": None,
    "kwagents": None,
    "kwgame.training": None,
    "kwgame.report.defender_plots": None,
    "kwgame.report.result_plots": ["plot_agreement", "plot_leaderboard", "plot_survival"],
}
SMALL = ["--games", "200", "--max-flips", "50"]
COMMANDS = {
    "design npkwt": ["design", "npkwt:horizon=21,cost=20"],
    "design kwt": ["design", "kwt:cost=100"],
    "tournament": ["tournament", "-d", "fsst:3", "-a", "fair", *SMALL],
    "verify": ["verify", "npkwt:horizon=9,cost=20", "--random-adversaries", "1", *SMALL],
    "run": ["run", "fsst:3", "flips.txt"],
    "train": ["train", "fsst:3", "--steps", "1", "--out", "policy.json"],
    "list": ["list"],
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


def names():
    found = {}
    for path, listed in MODULES.items():
        module = importlib.import_module(path)
        for name in listed or module.__all__:
            thing = getattr(module, name)
            found[f"{path}:{name}"] = arguments(thing) if callable(thing) else []
            for member in dir(thing) if inspect.isclass(thing) or inspect.ismodule(thing) else ():
                part = getattr(thing, member, None)
                borrowed = inspect.ismodule(thing) and not (
                    member.isupper() or getattr(part, "__module__", "") == thing.__name__
                )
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


class Lead(kwgame.Defender):
    horizon = 20

    def stop_probability(self, state):
        return min(1.0, abs(state.heads - state.tails) / 4)


def seeded_results():
    """One seeded result for each way that games are played."""
    coins, dice = kwgame.Hypotheses(), kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])
    paper = kwgame.npkwt(coins, horizon=21, cost=20)
    tests = {name: kwgame.make_defender(name) for name in ("sprt", "kwt", "fsst", "npkwt")}
    tests |= {"paper": paper, "python": Lead(coins), "dice": kwgame.npkwt(dice, 7, cost=40)}
    players = {name: kwgame.make_adversary(name) for name in ("fair", "liar", "random", "lfd")}
    players["scripted"] = lambda view: view.rng.dirichlet(np.ones(len(view.counts)))
    players["batched"] = kwgame.Batched(
        lambda views: (views.counts + 1) / (views.counts + 1).sum(axis=1, keepdims=True), "urn"
    )
    found = {}
    for name, test in tests.items():
        for label, player in players.items():
            if label != "lfd" or name in ("paper", "npkwt", "dice"):
                played = kwgame.simulate(test, player, 300, seed=7, max_flips=200)
                found[f"{name} against {label}"] = [test.name, round(played.mean * 300), played.h1]
    found["sample"] = [list(game.faces) for game in kwgame.sample_games(paper, players["fair"], 5)]
    streams = [kwgame.Stream(paper, seed) for seed in range(12)]
    for stream in streams:
        while stream.decision is None:
            stream.observe("H")
    found["stream"] = [stream.flips for stream in streams]
    env = gymnasium.make("kwgame/Ritual-v0", defender=tests["npkwt"])
    env.reset(seed=3)
    found["env"] = [env.step(np.float32([0.6]))[4]["heads"] for _ in range(10)]
    envs = gymnasium.make_vec("kwgame/Ritual-v0", 8)
    envs.reset(seed=3)
    found["envs"] = [envs.step(np.full((8, 1), 0.6))[4]["heads"].tolist() for _ in range(12)]
    return found


if __name__ == "__main__":
    record = {"names": names(), "flags": flags(), "seeded": seeded_results()}
    record["json"] = {command: json_keys(command) for command in COMMANDS}
    parts = {
        part: ",\n".join(f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in rows.items())
        for part, rows in record.items()
    }
    print("{\n" + ",\n".join(f' "{part}": {{\n{rows}\n }}' for part, rows in parts.items()) + "\n}")
