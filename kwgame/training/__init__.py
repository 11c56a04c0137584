"""Training an adversary through the Gymnasium interface, and scoring it exactly.

The public names are listed in `__init__.pyi`. They load on first use, so that a learner does not
wait for Matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
