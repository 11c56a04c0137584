"""An adversary that learns its game just before the match."""

from kwagents.q_learning import QLearner
from kwgame import Adversary, Ritual, Table, checks, tabulate
from kwgame.training import Task, round_seed

STEPS = 150_000


class Learned(Adversary):
    """Trained on the spot by tabular Q-learning, against this defender and for this objective."""

    def __init__(self, steps: int = STEPS, seed: int = 0) -> None:
        self.steps = checks.whole("steps", steps, 1, 10**9)
        self.seed = checks.whole("seed", seed)
        usual = (self.steps, self.seed) == (STEPS, 0)
        self._name = "learned" if usual else f"learned:steps={self.steps},seed={self.seed}"

    def against(self, ritual: Ritual) -> Table:
        task = Task(ritual.defender, ritual.objective, max_flips=ritual.max_flips)
        learner, steps = QLearner(task, self.seed), 0
        while steps < self.steps:
            steps += learner.learn(round_seed(self.seed, steps))
        policy = task.policy(learner.act, self.name)
        return tabulate(ritual.defender, policy, max_flips=ritual.max_flips)
