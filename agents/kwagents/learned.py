"""An adversary that learns its game just before the match."""

import gymnasium
import numpy as np

from kwagents.q_learning import Floats, QLearner
from kwgame import Adversary, Ritual, Table, checks
from kwgame.training import MOST_STEPS, Task, round_seed

STEPS = 40_000


class Learned(Adversary):
    """Trained on the spot by tabular Q-learning, against this defender and for this objective.

    Args:
        steps: the environment steps that it trains for before each match.
        seed: of that training.
    """

    def __init__(self, steps: int = STEPS, seed: int = 0) -> None:
        self.steps = checks.whole("steps", steps, 1, MOST_STEPS)
        self.seed = checks.whole("seed", seed)
        usual = (self.steps, self.seed) == (STEPS, 0)
        self._name = "learned" if usual else f"learned:steps={self.steps},seed={self.seed}"

    def against(self, ritual: Ritual) -> Table:
        task = Task(
            ritual.defender, ritual.objective, max_flips=ritual.max_flips, observation="auto"
        )
        learner, steps = QLearner(task, self.seed), 0
        learner.optimism = 0.0  # part of what a seed of this adversary stands for
        while steps < self.steps:
            steps += learner.learn(round_seed(self.seed, steps))
        return self._line(ritual, task, learner)

    def _line(self, ritual: Ritual, task: Task, learner: QLearner) -> Table:
        """Each move fixes the next face, so the whole policy is one line of play.

        Past the longest game that it trained on, the learner values only the evidence. Once
        evidence and budget repeat there, the line closes into a loop. Counts never repeat.
        """
        env = gymnasium.make(
            "kwgame/Ritual-v0", defender=ritual.defender, max_flips=ritual.max_flips,
            reward="expected", observation=task.observation, disable_env_checker=True,
        )  # fmt: skip
        (seen, _), over, trained = env.reset(seed=self.seed), False, learner.flips.max()
        line: list[Floats] = []
        met: dict[bytes, int] = {}
        timeless, guess = slice(task.observation == "evidence", None), learner.guesser()
        while not over and bytes(seen[timeless]) not in met:
            if len(line) > trained:
                met[bytes(seen[timeless])], action = len(line), guess(seen)
            else:
                action = learner.act(seen[np.newaxis])[0]
            line.append(move := task.moves[action])
            seen, _, terminated, truncated, _ = env.step(move[1:] if len(move) == 2 else move)
            over = terminated or truncated
        following = [*range(1, len(line)), met.get(bytes(seen[timeless]), 0)]
        return Table(line, [[state] * len(line[0]) for state in following], name=self.name)
