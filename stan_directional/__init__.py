"""Bayesian analysis of directions, with Stan.

The public names are those in ``__init__.pyi``. Each loads on first use, so that `stats` and the
processes that run chains import neither pandas nor ArviZ.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
