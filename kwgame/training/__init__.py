"""Training an adversary through the Gymnasium interface, and scoring it exactly."""

from kwgame.training.task import Arrays, Learner, Task, find_learner, round_seed

__all__ = ["Arrays", "Learner", "Task", "find_learner", "round_seed"]
