"""Going on from a checkpoint: whether it holds this run, and against which test."""

import contextlib
import os
import warnings
from dataclasses import dataclass

from kwgame.compiled.fingerprint import fingerprint
from kwgame.defenders.request import request_of
from kwgame.errors import InputError, UpgradeWarning, describe
from kwgame.game.defender import Defender
from kwgame.io import envelope
from kwgame.io.disk import PathLike, read_bytes, write_atomically
from kwgame.io.policy_file import read_policy
from kwgame.io.recorded_test import RecordedTest, announce, recall
from kwgame.training.checkpoint import SUFFIX, Header, Settings, load_checkpoint
from kwgame.training.result import Score
from kwgame.training.task import Arrays, Learner

_SEARCH_HAS_CHANGED = ("kwt", "guarded")
"""The kinds of which kwgame 0.1 found other tests for the same target errors."""


@dataclass
class SavedRun:
    """A checkpoint that training is to go on from."""

    path: str
    header: Header
    state: Arrays

    @classmethod
    def find(cls, path: PathLike | None, resume: bool) -> "SavedRun | None":
        """None if training starts afresh, as it does after a finished run unless told to resume."""
        if path is None or not os.path.exists(path):
            if resume:
                raise InputError(f"there is no checkpoint to resume{f' at {path}' if path else ''}")
            return None
        header, state = load_checkpoint(path)
        if not resume and (header.finished or not header.steps):
            return None
        return cls(os.fspath(path), header, state)

    def test_for(self, asked: Defender) -> Defender:
        """The test that it was trained against, if that was made for the same request."""
        by_name = RecordedTest(name=asked.name, hypotheses=str(asked.hypotheses))
        trained_on = self.header.settings.defender
        recorded = self._recorded() or by_name
        return recall(recorded, asked, lambda test: fingerprint(test) == trained_on) or asked

    def take_up(self, settings: Settings, test: Defender, asked: Defender) -> None:
        """Refuse the settings of another run, and say what an upgrade has changed in this one."""
        different = settings.differences(self.header.settings)
        if different == ["defender"] and test is not asked:  # the same test, in other arrays
            different = []
        if different == ["defender"] and self._has_lost_its_test(asked):
            self._change_test(asked)
        elif different:
            raise InputError(
                f"{self.path} holds a run that differs in its {' and '.join(different)}; "
                "repeat that run's settings, delete the file, or save under another name"
            )
        announce(self.path, test, asked)

    def restore(self, pupil: Learner) -> tuple[int, list[Score]]:
        """Give the learner what it had learned. Returns the run's steps and its curve so far."""
        try:
            pupil.restore(self.state)
        except (LookupError, ValueError, RuntimeError) as error:
            reason = f"it does not fit the learner ({describe(error)})"
            raise envelope.damaged(self.path, reason) from error
        return self.header.steps, [Score(*point) for point in self.header.curve]

    def _recorded(self) -> RecordedTest | None:
        """kwgame 0.1 put only a hash of the test in a checkpoint, but her name in the policy."""
        if self.header.test is None and self.path.endswith(SUFFIX):
            with contextlib.suppress(InputError):
                policy = read_policy(self.path.removesuffix(SUFFIX))
                if policy.fingerprint == self.header.settings.defender:
                    return policy.recorded()
        return self.header.test

    def _has_lost_its_test(self, asked: Defender) -> bool:
        """Whether only a hash is left of a test that an earlier search may have found."""
        request = request_of(asked)
        searched = request and request.errors and request.kind in _SEARCH_HAS_CHANGED
        return bool(searched) and self._recorded() is None

    def _change_test(self, asked: Defender) -> None:
        """Keep what was learned, but not the scores, which were against the lost test."""
        write_atomically(copy := f"{self.path}.old", read_bytes(self.path))
        self.header = self.header.model_copy(update={"curve": []})
        message = (
            f"{self.path} is from kwgame 0.1 and holds only a hash of its test, which is not that "
            f"of {asked.name}. Learning goes on from its {self.header.steps:,} steps against this "
            f"test, with a new curve. The file as it was is kept as {copy}"
        )
        warnings.warn(message, UpgradeWarning, stacklevel=4)
