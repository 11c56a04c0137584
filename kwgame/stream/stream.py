"""A test applied to real observations, one at a time."""

import secrets
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from kwgame import checks, limits
from kwgame._util.text import digest
from kwgame.compiled.fingerprint import fingerprint
from kwgame.errors import InputError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.round import Game, verdict
from kwgame.io import envelope
from kwgame.io.disk import PathLike
from kwgame.stream.flips_values import clean, faces_of

VERSION = 1

Status = Literal["continue", "H1", "H2"]
_STATUSES: tuple[Status, ...] = ("continue", "H1", "H2")  # by `verdict`
_Word = Annotated[str, Field(pattern=r"^[0-9a-f]{1,32}$")]


class SavedStream(envelope.Content):
    defender: str
    hypotheses: str
    fingerprint: str
    seed: Annotated[str, Field(pattern=r"^[0-9]{1,39}$")]
    generator: tuple[_Word, _Word]
    """PCG64's state and increment. Text, since other JSON tools round large numbers."""
    counts: list[Annotated[int, Field(ge=0, le=limits.FLIPS)]]
    budget: Annotated[int, Field(ge=0, le=2**53)]
    status: Status


class Stream:
    """Beenish at work: give her each observation, and she says "continue", "H1" or "H2".

    She draws one random number on arriving at each state, the first included. So check `status`
    before the first observation: a test may need none.

    Attributes:
        seed: of her randomisation; a fresh one if none is given. The stated errors and sample
            sizes hold only if it is chosen without a look at the data.
        status: her latest answer.
    """

    def __init__(self, defender: DefenderLike, seed: int | None = None) -> None:
        defender = as_defender(defender)
        self.defender = defender
        self.seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0, 2**128)
        self._rng = np.random.Generator(np.random.PCG64(self.seed))
        self._game = Game(defender)
        self.status = self._answer()

    @property
    def decision(self) -> Status | None:
        """Her decision, or None while she wants more."""
        return None if self.status == "continue" else self.status

    @property
    def flips(self) -> int:
        return self._game.flips

    @property
    def counts(self) -> tuple[int, ...]:
        return self._game.counts

    @property
    def log_likelihood_ratio(self) -> float:
        """log(z1 / z2); NaN if the observations are impossible under both hypotheses."""
        return self.defender.hypotheses.log_likelihood_ratio(self.counts)

    @property
    def budget(self) -> int:
        """What she holds now: her renewed budget if she went on."""
        return self._game.arrived_with if self.decision else self._game.budget

    @property
    def stop_probability(self) -> float:
        """The chance that she had of stopping at this state."""
        return 1 - self._game.p_continue

    def observe(self, outcome: int | bool | str) -> Status:
        """Take a face number, a truth value, or text such as "H". A bad one changes nothing."""
        if self.decision:
            raise InputError(f"the test is over: it chose {self.status} after {self.flips} flips")
        limits.require("the number of flips", self.flips + 1, limits.FLIPS)
        self._game.flip(self._face(outcome))
        self._game.history.clear()  # she needs only the counts
        self.status = self._answer()
        return self.status

    def save(self, path: PathLike) -> None:
        """Write the state to a versioned, data-only file. Only a saved stream is replaced."""
        envelope.require_replaceable(path, "stream")
        words = self._rng.bit_generator.state["state"]
        saved = SavedStream(
            defender=self.defender.name,
            hypotheses=str(self.defender.hypotheses),
            fingerprint=_identity(self.defender),
            seed=str(self.seed),
            generator=(f"{words['state']:x}", f"{words['inc']:x}"),
            counts=list(self.counts),
            budget=self._game.arrived_with,
            status=self.status,
        )
        envelope.save(path, "stream", VERSION, saved)

    @classmethod
    def load(cls, path: PathLike, defender: DefenderLike) -> "Stream":
        """Resume exactly where `save` left off. The defender must be the same test."""
        defender = as_defender(defender)
        saved = envelope.load(path, "stream", VERSION, SavedStream)
        if saved.fingerprint != _identity(defender):
            raise InputError(
                f"{path} was saved by another test, {saved.defender} on {saved.hypotheses}; it "
                f"does not fit this {defender.name} on {defender.hypotheses}"
            )
        if len(saved.counts) != defender.hypotheses.faces:
            raise envelope.damaged(path, "its counts do not fit the hypotheses")
        stream = cls(defender, int(saved.seed))
        state, increment = (int(word, 16) for word in saved.generator)
        generator = stream._rng.bit_generator
        generator.state = {**generator.state, "state": {"state": state, "inc": increment}}
        stream._game.jump(tuple(saved.counts), saved.budget)
        stream.status = saved.status
        return stream

    def _answer(self) -> Status:
        return _STATUSES[verdict(self._game.p_continue, self._game.p_decide_h1, self._rng.random())]

    def _face(self, outcome: object) -> int:
        faces = self.defender.hypotheses.faces
        if not isinstance(outcome, str):
            truth = isinstance(outcome, bool | np.bool_)
            outcome = str(bool(outcome) if truth else checks.whole("an observation", outcome))
        first, *others = faces_of(clean(outcome), faces)
        if others:
            raise InputError(f"observe takes one flip at a time, not {len(others) + 1}")
        return first

    def __repr__(self) -> str:
        return f"<Stream of {self.defender.name}: {self.status} after {self.flips} flips>"


def _identity(defender: Defender) -> str:
    """When she stops, and also where her decision turns."""
    return digest([fingerprint(defender), round(defender.offset, 6) + 0.0])
