"""The nonparametric Kiefer–Weiss test as a game between Beenish and Sabri.

The public names are listed in `__init__.pyi`. They load on first use, so that importing the
package loads no kernels.
"""

import gymnasium
import lazy_loader

from kwgame import suite_tasks as _suite_tasks

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

gymnasium.register(
    "kwgame/Ritual-v0",
    entry_point="kwgame.envs.single:RitualEnv",
    vector_entry_point="kwgame.envs.vector:RitualVectorEnv",
)
_suite_tasks.register()
