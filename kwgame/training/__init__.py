"""Training an adversary through the Gymnasium interface, and scoring it exactly."""

from kwgame.training.task import MOST_STEPS, Arrays, Learner, Task, find_learner, round_seed

__all__ = ["MOST_STEPS", "Arrays", "Learner", "Task", "find_learner", "round_seed"]
