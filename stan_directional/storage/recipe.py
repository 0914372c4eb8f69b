"""A model's arguments as JSON, and back. Only the classes listed here can be built from a file."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import priors, responses
from stan_directional.errors import InputError
from stan_directional.states.markov import Markov

_LISTED = ("Composition", "Hyperspherical", "UnitVector")  # they take their columns as one list
_RESPONSES = (*_LISTED, "Angle", "DecInc", "LatLon", "Linear", "Plane", "Spherical")
_OPTIONS = ("units", "compass", "wrap", "normalize", "log")
_OPTIONS_IF_SET = ("axial", "resolution", "strike")
_TIMES = {
    "datetime": (datetime.datetime, pd.Timestamp),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
}


def encode(value: Any) -> Any:
    """Numbers, text, lists and None stand for themselves. All else is {kind: content}."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value]).iloc[0]
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | np.ndarray):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    if isinstance(value, Mapping):
        return {"dict": [encode(list(pair)) for pair in value.items()]}
    if isinstance(value, priors.Prior):
        arguments = {name: encode(x) for name, x in value.arguments().items()}
        return {"prior": [type(value).__name__, arguments]}
    if isinstance(value, Markov):
        return {"markov": encode(value.arguments)}
    if type(value).__name__ in _RESPONSES:
        options = {name: encode(getattr(value, name)) for name in _OPTIONS if hasattr(value, name)}
        options |= {name: x for name in _OPTIONS_IF_SET if (x := getattr(value, name, None))}
        if isinstance(value, responses.Plane):  # which is always axial
            del options["axial"]
        return {"response": [type(value).__name__, encode(list(value.columns)), options]}
    if isinstance(value, pd.Interval):
        return {"interval": encode([value.left, value.right, value.closed])}
    if isinstance(value, pd.Period):
        return {"period": [str(value), value.freqstr]}
    if isinstance(value, datetime.timedelta):
        return {"nanoseconds": pd.Timedelta(value).as_unit("ns").value}
    for kind, (own, _) in _TIMES.items():
        if isinstance(value, own):
            return {kind: value.isoformat()}  # type: ignore[attr-defined]
    raise InputError(
        f"A saved fit cannot hold {value!r}, a {type(value).__name__}. Convert such values to text "
        "or numbers, and fit again."
    )


def decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return [decode(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    [(kind, content)] = stored.items()
    match kind, content:
        case "tuple", list():
            return tuple(decode(content))
        case "dict", list():
            return dict(decode(content))
        case "prior", [name, arguments] if name in priors.__all__:
            return getattr(priors, name)(**arguments)
        case "response", [name, columns, options] if name in _RESPONSES:
            return getattr(responses, name)(*([columns] if name in _LISTED else columns), **options)
        case "markov", dict():
            return Markov(**decode(content))
        case "interval", list():
            return pd.Interval(*decode(content))
        case "period", [str(text), str(frequency)]:
            return pd.Period(text, frequency)
        case "nanoseconds", int():
            return pd.Timedelta(content)
        case _, str() if kind in _TIMES:
            return _TIMES[kind][1](content)
    raise ValueError(f"an unknown kind of value, {kind!r}")
