"""A test applied to real observations, one at a time."""

import numbers
import secrets
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, RootModel, Tag

from kwgame import checks, limits
from kwgame._util.text import digest
from kwgame.compiled.fingerprint import fingerprint
from kwgame.errors import InputError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.observations import Groups
from kwgame.game.round import Game, verdict
from kwgame.io import envelope
from kwgame.io.disk import PathLike
from kwgame.io.recorded_test import RecordedTest, announce, recall, record
from kwgame.stream.estimate import Estimate, checked_confidence, estimate
from kwgame.stream.flips_numbers import Numbers
from kwgame.stream.flips_values import Labels, clean

VERSION = 4
"""Only a stream of measurements, counts or groups needs it. Others are saved as version 3."""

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
    # Version 1 ended here. It had the usual labels, and did not record the rest.
    conduct: str | None = None
    labels: dict[str, Annotated[int, Field(ge=0, lt=limits.FACES)]] | None = None
    skip_missing: bool = False
    skipped: Annotated[int, Field(ge=0)] = 0
    chance_draws: Annotated[int, Field(ge=0)] = 0
    # Version 2 ended here, and knew the test by its name and fingerprint alone.
    test: RecordedTest | None = None


class SavedObservations(SavedStream):
    total: float
    unfinished: tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=0)]]
    """The tails and heads of a group that is not yet full."""


def _form(content: object) -> str:
    return "observations" if isinstance(content, dict) and "total" in content else "flips"


_AnyStream = RootModel[
    Annotated[
        Annotated[SavedStream, Tag("flips")] | Annotated[SavedObservations, Tag("observations")],
        Discriminator(_form),
    ]
]


def labels_for(
    hypotheses: Hypotheses, heads: object, labels: str | Sequence[object] | None, skip_missing: bool
) -> Labels:
    """How single observations are read: as flips, also those in a group, or as numbers."""
    seen = hypotheses.observations
    if seen is None or isinstance(seen, Groups):
        return Labels(2 if seen else hypotheses.faces, heads, labels, skip_missing)
    if heads is not None or labels is not None:
        raise InputError(f"--heads and --labels are for flips, and {seen.noun}s are numbers")
    return Numbers(seen, skip_missing)


class Stream:
    """Beenish at work: give her each observation, and she says "continue", "H1" or "H2".

    She draws one random number on arriving at each state, the first included. So check `status`
    before the first observation: a test may need none.

    A test of measurements or counts takes numbers. A test in groups takes single flips, and looks
    at them only when a group is full.

    Args:
        defender: a test, or its spec.
        seed: of her randomisation; a fresh one if none is given. The stated errors and sample
            sizes hold only if it is chosen without a look at the data.
        heads: the label that counts as heads; the one other label is tails.
        labels: the labels of faces 0, 1, 2, …, as a list or with commas between.
        skip_missing: whether to pass over None, NaN, "NA" and "", rather than refuse them.

    Attributes:
        status: her latest answer.
        chance_draws: how often her own chance has settled whether she stops or goes on.
        total: the sum of the observations that she has taken; for a coin, its heads.

    Example:
        >>> stream = kwgame.Stream("fsst:3", heads="pass", skip_missing=True)
        >>> [stream.observe(result) for result in ("pass", None, "fail", "pass")]
        ['continue', 'continue', 'continue', 'H1']
        >>> stream.counts, stream.skipped
        ((1, 2), 1)
    """

    def __init__(
        self, defender: DefenderLike, seed: int | None = None, *, heads: object = None,
        labels: str | Sequence[object] | None = None, skip_missing: bool = False,
    ) -> None:  # fmt: skip
        defender = as_defender(defender)
        self.defender = defender
        self.seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0, 2**128)
        self._rng = np.random.Generator(np.random.PCG64(self.seed))
        self._labels = labels_for(defender.hypotheses, heads, labels, skip_missing)
        self.total: float = 0
        self._unfinished = [0, 0]
        self._game, self.chance_draws = Game(defender), 0
        self.status = self._answer()

    @property
    def decision(self) -> Status | None:
        """Her decision, or None while she wants more."""
        return None if self.status == "continue" else self.status

    @property
    def tie(self) -> bool:
        """Whether she stopped where the flips leave her decision to chance."""
        return self.decision is not None and 0 < self._game.p_decide_h1 < 1

    @property
    def skipped(self) -> int:
        """The missing observations passed over."""
        return self._labels.skipped

    @property
    def flips(self) -> int:
        """The observations that she has taken: flips, measurements, counts or whole groups."""
        return self._game.flips

    @property
    def unfinished_group(self) -> int:
        """The flips that wait for their group to be full. She has not looked at them."""
        return sum(self._unfinished)

    @property
    def counts(self) -> tuple[int, ...]:
        """How often each face has come up; for a coin, (tails, heads)."""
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

    def observe(self, outcome: int | float | bool | str | None) -> Status:
        """Take a face number, a truth value, text such as "H", or one of the labels given; or else
        a measurement or a count.

        Raises:
            InputError: if it is not one observation, or she has decided. Nothing is changed then.
        """
        self._require_open()
        if (
            not isinstance(outcome, str | numbers.Real | np.bool_ | None)
            and clean(outcome) != "<na>"
        ):
            raise InputError(f"an observation is a number or text, not {type(outcome).__name__}")
        text, group = clean("" if outcome is None else outcome), self.defender.hypotheses.group
        if isinstance(self._labels, Numbers):
            if isinstance(outcome, numbers.Real) and text != "nan":
                self._take(outcome)
            elif (number := self._labels.number(text)) is not None:
                self._take(number)
            else:
                self._labels.skipped += 1
            return self.status
        for face in self._labels.read(text, runs=False):
            if self.defender.hypotheses.observations is None:
                self._take(face)
                continue
            self._unfinished[face] += 1
            if self.unfinished_group == group:
                heads, self._unfinished = self._unfinished[1], [0, 0]
                self._take(heads)
        return self.status

    def observe_group(self, heads: int | float) -> Status:
        """Take a whole group at once, as its number of heads.

        Raises:
            InputError: if the test is not in groups, a group is unfinished, or she has decided.
        """
        self._require_open()
        if not isinstance(self.defender.hypotheses.observations, Groups):
            raise InputError(f"the test of {self.defender.hypotheses} does not look at groups")
        if self.unfinished_group:
            raise InputError(f"first finish the group that has {self.unfinished_group} flips")
        self._take(heads)
        return self.status

    def estimate(self, confidence: float = 0.95) -> Estimate | None:
        """P(heads), the rate or the mean, with an interval that holds whenever it is asked for.

        It uses the observations that she has taken, as they were given and not as their bins. It
        assumes that they are independent, with one coin, one Poisson rate or one normal mean.

        Args:
            confidence: the least chance that the interval covers the truth.

        Returns:
            An `Estimate`. None for a die, and before the first observation.
        """
        hypotheses, confidence = self.defender.hypotheses, checked_confidence(confidence)
        if hypotheses.parameter is None or not self.flips:
            return None
        return estimate(hypotheses, self.flips * hypotheses.group, self.total, confidence)

    def _require_open(self) -> None:
        taken = f"{self.flips} {self.defender.hypotheses.noun}s"
        if self.decision:
            raise InputError(f"the test is over: it chose {self.status} after {taken}")
        limits.require("the number of flips", self.flips + 1, limits.FLIPS)

    def _take(self, observation: Any) -> None:
        """One flip of the game."""
        seen = self.defender.hypotheses.observations
        value = observation if seen is None else seen.value(observation)
        self._game.flip(observation if seen is None else seen.face_of(value))
        self._game.history.clear()  # she needs only the counts
        self.total += value
        self.status = self._answer()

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
            conduct=self._conduct(),
            labels=self._labels.known if self._labels.given else None,
            skip_missing=self._labels.skip_missing,
            skipped=self.skipped,
            chance_draws=self.chance_draws,
            test=record(self.defender),
        )
        if self.defender.hypotheses.observations is None:
            envelope.save(path, "stream", 3, saved)
        else:
            more = dict(saved) | {"total": self.total, "unfinished": self._unfinished}
            envelope.save(path, "stream", VERSION, SavedObservations.model_validate(more))

    @classmethod
    def load(cls, path: PathLike, defender: DefenderLike) -> "Stream":
        """Resume exactly where `save` left off, with the same labels.

        If an earlier release designed another test for the same request, the stream goes on with
        that one, and an `UpgradeWarning` says so.

        Raises:
            InputError: if the file is damaged, or `defender` stops or decides otherwise than the
                one that saved it. One written in Python is compared on her first 64 flips (20,000
                states at most), and on a few sequences of 1,000 flips from the saved state.
        """
        asked = as_defender(defender)
        saved = envelope.load(path, "stream", VERSION, _AnyStream).root
        another = InputError(
            f"{path} was saved by another test, {saved.defender} on {saved.hypotheses}; it does "
            f"not stop and decide as this {asked.name} on {asked.hypotheses} does"
        )
        recorded = saved.test or RecordedTest(name=saved.defender, hypotheses=saved.hypotheses)
        test = recall(recorded, asked, lambda test: _identity(test) == saved.fingerprint)
        if test is None:
            raise another
        faces = test.hypotheses.faces
        if len(saved.counts) != faces or max((saved.labels or {}).values(), default=0) >= faces:
            raise envelope.damaged(path, "its counts or labels do not fit the hypotheses")
        stream = cls(test, int(saved.seed), skip_missing=saved.skip_missing)
        if saved.labels:
            stream._labels.known, stream._labels.given = dict(saved.labels), True
        stream._labels.skipped, stream.chance_draws = saved.skipped, saved.chance_draws
        state, increment = (int(word, 16) for word in saved.generator)
        generator = stream._rng.bit_generator
        generator.state = {**generator.state, "state": {"state": state, "inc": increment}}
        stream._game.jump(tuple(saved.counts), saved.budget)
        stream.status = saved.status
        if isinstance(saved, SavedObservations):
            stream.total, stream._unfinished = saved.total, list(saved.unfinished)
        else:
            stream.total = sum(face * count for face, count in enumerate(saved.counts))
        if stream.unfinished_group >= test.hypotheses.group:
            raise envelope.damaged(path, "its unfinished group is already full")
        if saved.conduct not in (None, stream._conduct()):
            raise another
        announce(path, test, asked)
        return stream

    def _answer(self) -> Status:
        self.chance_draws += 0 < self._game.p_continue < 1
        return _STATUSES[verdict(self._game.p_continue, self._game.p_decide_h1, self._rng.random())]

    def _conduct(self) -> str:
        """A hash of what a Python defender decides, and of her answers from here on.

        Sabri repeats each face in turn, and then keeps the evidence as near 0 as he can.
        """
        if self.defender.compile().rule is not None:
            return ""  # `_identity` covers all of her
        hypotheses, answers = self.defender.hypotheses, []
        steps = np.eye(hypotheses.faces, dtype=int)
        for repeated in [*range(hypotheses.faces), None]:
            (game := Game(self.defender)).jump(self.counts, self._game.arrived_with)
            for _ in range(1000):
                answers.append([round(game.p_continue, 9), round(game.p_decide_h1, 9), game.budget])
                if not game.p_continue:
                    break
                ahead = (hypotheses.log_likelihood_ratio(tuple(to)) for to in game.counts + steps)
                nearest = np.argmin([round(abs(evidence), 6) for evidence in ahead])
                game.flip(int(nearest) if repeated is None else repeated)
        return digest([fingerprint(self.defender, decisions=True), answers])

    def __repr__(self) -> str:
        taken = f"{self.flips} {self.defender.hypotheses.noun}s"
        return f"<Stream of {self.defender.name}: {self.status} after {taken}>"


def _identity(defender: Defender) -> str:
    """When she stops, and also where her decision turns."""
    return digest([fingerprint(defender), round(defender.offset, 6) + 0.0])
