"""Tabular Q-learning with replay, in NumPy.

A state is an observation. The table has a value for each *face* and not for each action, since
Sabri knows what his own coins do: Q(s, action) = Σ P(face | action) Q(s, face). With Beenish's
randomisation averaged out, a face always leads to the same state s', so the step size is 1:

    Q(s, face) ← reward + go(s') · max over actions of Q(s', action)

After each round, every step that it remembers is replayed, the latest flips first.

A face that it has not seen in some state is taken to be as good as the faces that it has. Counting
it as worthless would keep the learner away from all that it has yet to try.

A table says nothing of states it has not met. There it follows a *hunch*: a second, coarse table
of how long games go on, which sees only the evidence and so carries over from flip to flip.
"""

import hashlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from kwgame.training import Arrays, Task

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Observations = NDArray[np.float32]

GAMES = 256
EXPLORATION = np.geomspace(1, 0.002, GAMES)
"""Each game's chance of a random move: some roam, and some keep close to the best line."""
MOST_STATES = 400_000
"""Dice can have states without end. Past this many, new ones are left to the hunch."""
LONGEST_ROUND = 4096
ZONES = 65
HUNCH_DISCOUNT = 0.9
HUNCH_WEIGHT = 1e-12
"""A hunch only breaks ties: whatever was seen to pay comes first."""
UNKNOWN = 0
"""The row of the table that stands for all states without one."""


class QLearner:
    """Tabular Q-learning. It needs no torch."""

    default_steps = 500_000
    reads_counts = True
    optimism = 1.0
    """What an untried face is taken to be worth, as a share of the mean of the tried ones."""

    def __init__(self, task: Task, seed: int) -> None:
        self.envs, self.moves, self.longest = task.envs(GAMES), task.moves, task.longest
        faces, self.salt = self.moves.shape[1], np.random.SeedSequence(seed).generate_state(1)
        self.evidence, (self.width,) = task.evidence, self.envs.single_observation_space.shape or ()
        self.rows = {bytes(np.full(self.width, -1, np.float32)): UNKNOWN}
        # The last step seen from each [state, face], and its value.
        self.after = np.zeros((1, faces), np.int64)
        self.reward, self.go, self.q = np.zeros((3, 1, faces))
        self.tried = np.zeros((1, faces), bool)
        self.flips = np.zeros(1, np.int64)
        # For each [zone, face]: how often it came up, and the games that went on into each zone.
        self.visits = np.zeros((ZONES, faces))
        self.flow = np.zeros((ZONES, faces, ZONES))
        self.hunch = np.zeros((ZONES, faces))

    def act(self, observations: Observations) -> Ints:
        """The best move. Where all are alike a hash picks one, so it starts with no lean."""
        states = keys(observations)
        rows = np.array([self.rows.get(key, UNKNOWN) for key in states], np.int64)
        guess = HUNCH_WEIGHT * self.hunch[self.zones(observations)]
        values = self.worth(np.where(self.tried[rows], self.q[rows], guess))
        actions: Ints = values.argmax(axis=1)
        for game in np.flatnonzero(values.max(axis=1) == values.min(axis=1)):
            actions[game] = self._by_hash(states[game])
        return actions

    def guesser(self) -> Callable[[Observations], int]:
        """`act` for one state that it has not met, several times faster."""
        values = self.worth(HUNCH_WEIGHT * self.hunch)
        best, leans = values.argmax(axis=1), values.max(axis=1) > values.min(axis=1)

        def guess(seen: Observations) -> int:
            zone = self.zones(seen[np.newaxis])[0]
            return int(best[zone]) if leans[zone] else self._by_hash(seen.tobytes())

        return guess

    def _by_hash(self, state: bytes) -> int:
        hashed = hashlib.blake2s(state, key=self.salt.tobytes()).digest()
        return int.from_bytes(hashed) % len(self.moves)

    def worth(self, q: Floats) -> Floats:
        """[row, action]. A matrix product would round a row by its place, and so break ties."""
        terms = (q[:, face, None] * self.moves[:, face] for face in range(q.shape[1]))
        return sum(terms, np.zeros(1))

    def learn(self, seed: int) -> int:
        """A round is long enough to go well past the longest game so far."""
        length = min(2 * int(self.flips.max()) + 16, self.longest + 1, LONGEST_ROUND)
        self.play(length, seed)
        self.fit_hunch()
        self.replay()
        return length * GAMES

    def play(self, length: int, seed: int) -> None:
        """Play ε-greedily, but follow the hunch wherever it points to a face not yet tried."""
        rng = np.random.default_rng([seed, 1])
        best = (self.q @ self.moves.T).argmax(axis=1)
        hunch = (self.hunch @ self.moves.T).argmax(axis=1)
        novel = ~self.tried @ self.moves.T > 0
        explore = rng.random((length, GAMES)) < (EXPLORATION if self.tried.any() else 1)
        random = rng.integers(len(self.moves), size=(length, GAMES))

        seen, info = self.envs.reset(seed=seed)
        rows, zone, survival = self.enter(seen), self.zones(seen), info["go"]
        over, steps = np.zeros(GAMES, bool), []
        for step in range(length):
            known = np.where(rows < len(best), rows, UNKNOWN)
            actions = np.where(novel[known, hunch[zone]], hunch[zone], best[known])
            actions = np.where(explore[step], random[step], actions)
            seen, paid, terminated, truncated, info = self.envs.step(actions)
            after, next_zone, go = self.enter(seen), self.zones(seen), info["go"]
            flipped = ~over & (info["outcome"] >= 0)  # the step after a game's end only resets it
            # The environment scales a reward by the chance of having got so far. Undo that.
            reward = paid / np.maximum(survival, 1e-300)
            steps.append((
                flipped, rows, info["outcome"], after, info["flips"], reward, go, truncated,
                zone, next_zone,
            ))  # fmt: skip
            survival = np.where(over, go, survival * go)
            rows, zone, over = after, next_zone, terminated | truncated
        flipped, *columns = map(np.concatenate, zip(*steps, strict=True))
        self.remember(*(column[flipped] for column in columns))

    def enter(self, observations: Observations) -> Ints:
        """The row of each observation, a new one if need be."""
        rows = self.rows
        if len(rows) >= MOST_STATES:
            return np.array([rows.get(key, UNKNOWN) for key in keys(observations)])
        return np.array([rows.setdefault(key, len(rows)) for key in keys(observations)])

    def remember(
        self, row: Ints, face: Ints, after: Ints, flips: Ints, reward: Floats, go: Floats,
        capped: NDArray[np.bool_], zone: Ints, next_zone: Ints,
    ) -> None:  # fmt: skip
        for name in ("after", "reward", "go", "q", "tried", "flips"):
            old = getattr(self, name)
            new = np.zeros((len(self.rows) - len(old), *old.shape[1:]), old.dtype)
            setattr(self, name, np.concatenate([old, new]))
        self.after[row, face], self.reward[row, face] = after, reward
        self.go[row, face] = np.where(capped, 0.0, go)  # flips past the cap are not scored
        self.tried[row, face], self.flips[after] = True, flips
        self.tried[UNKNOWN], self.flips[UNKNOWN] = False, 0
        np.add.at(self.visits, (zone, face), 1.0)
        np.add.at(self.flow, (zone, face, next_zone), go)

    def fit_hunch(self) -> None:
        """hunch(zone, face) = the mean of go · (1 + discount · best hunch of the next zone)."""
        onward = self.flow / np.maximum(self.visits, 1)[:, :, None]
        for _ in range(30):
            self.hunch = onward @ (1 + HUNCH_DISCOUNT * (self.hunch @ self.moves.T).max(axis=1))

    def replay(self) -> None:
        """The update for every remembered step. In this order one pass is enough."""
        guess = HUNCH_WEIGHT * self.hunch[self.zones(self.observations())]
        value = np.zeros(len(self.rows))
        order = np.argsort(-self.flips, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.flips[order])) + 1):
            target = self.reward[rows] + self.go[rows] * value[self.after[rows]]
            tried = self.tried[rows]
            mean = (target * tried).sum(axis=1) / np.maximum(tried.sum(axis=1), 1)
            self.q[rows] = q = np.where(tried, target, self.optimism * mean[:, None] + guess[rows])
            value[rows] = (q @ self.moves.T).max(axis=1)

    def zones(self, observations: Observations) -> Ints:
        """The evidence, which is observed in [-1, 1], in `ZONES` equal parts."""
        return ((self.evidence(observations)[:, 1] + 1) * (ZONES - 1) / 2 + 0.5).astype(np.int64)

    def observations(self) -> Observations:
        return np.frombuffer(b"".join(self.rows), np.float32).reshape(-1, self.width)

    def state(self) -> Arrays:
        arrays = {name: item for name, item in vars(self).items() if isinstance(item, np.ndarray)}
        return arrays | {"observations": self.observations()}

    def restore(self, state: Arrays) -> None:
        for name in self.state().keys() - {"observations"}:
            setattr(self, name, state[name].copy())
        self.rows = {key: row for row, key in enumerate(keys(state["observations"]))}


def keys(observations: Observations) -> list[bytes]:
    table = np.ascontiguousarray(observations, np.float32)
    rows: list[bytes] = table.view(f"V{4 * table.shape[1]}").ravel().tolist()
    return rows
