"""Pictures of a test. Each draws on Matplotlib axes, `ax` or new ones, and returns them."""

from kwgame.report.characteristic_plots import plot_operating_characteristic
from kwgame.report.cost_plots import plot_rho, plot_sample_size, plot_slope
from kwgame.report.evidence_plots import plot_boundaries, plot_fading
from kwgame.report.frontier import plot_frontier
from kwgame.report.policy_tree import plot_policy_tree

__all__ = [
    "plot_boundaries",
    "plot_fading",
    "plot_frontier",
    "plot_operating_characteristic",
    "plot_policy_tree",
    "plot_rho",
    "plot_sample_size",
    "plot_slope",
]
