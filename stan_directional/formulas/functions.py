"""The only functions that a formula can call."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.formulas.arithmetic import real
from stan_directional.units import Units


def harmonic(x: pd.Series, period: str | float, order: int = 1) -> Floats:
    """Columns cos jθ, sin jθ for j = 1 … order, where θ = 2πx / period."""
    if not isinstance(order, int) or not 1 <= order <= 100:
        raise InputError(f"The order of harmonic() must be a whole number, 1 to 100: not {order}.")
    units = Units.of(period, clocks=True)
    values = units.read(pd.Series(x), bearings=True)
    turns = np.outer(np.mod(values / units.period, 1), np.arange(1, order + 1))
    waves = np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=-1)
    waves[np.abs(waves) < 1e-13] = 0  # so that a column of sin(jπ) is seen to be empty
    return waves.reshape(len(turns), 2 * order)


def harmonic_label(position: int) -> str:
    """The name of a column of `harmonic`."""
    return f"{('cos', 'sin')[position % 2]}{position // 2 + 1}"


def _of_real(function: Callable[[Any], Any], value: Any) -> Any:
    """NumPy would give a function of True and False to three digits."""
    return function(real(value))


_ROUNDED = ("cos", "exp", "log", "log10", "log1p", "log2", "radians", "sin", "sqrt")
#: The functions of one number.
MATH = {"abs": np.abs} | {name: partial(_of_real, getattr(np, name)) for name in _ROUNDED}

#: Calls that make a factor of their first argument.
FACTOR_CALLS = ("C", "S", "T")
#: Names that stand for a coding, not a column.
CODINGS = ("Sum", "Treatment")
#: Those of formulae's own transforms that treat new data as they treated the fitted data.
_BUILT_IN = (*FACTOR_CALLS, *CODINGS, "I", "bs", "center", "poly", "scale", "standardize")

NAMESPACE: dict[str, Any] = {**MATH, "harmonic": harmonic, "np": SimpleNamespace(**MATH)}
CALLABLE = (*_BUILT_IN, "harmonic", *MATH)
