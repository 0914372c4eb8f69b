"""Deciding whether the letters in a column such as 44°W are signs or sides."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stan_directional import names, tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputWarning, warn
from stan_directional.letters import Lettered
from stan_directional.units import COMPASS_POINTS

_DEGREE = re.compile(r"[°º˚]|deg")
_DECLINATIONS = {"dec", "decl", "declination", "variation"}


class Reading(NamedTuple):
    """A column's angles, or else its text; and a note of what became of its letters."""

    values: pd.Series
    note: str


def read(column: pd.Series, others: Iterable[pd.Series], is_response: bool) -> Reading | None:
    """None if the column holds no angles with letters. The cells are text, indexed by line.

    What is not certain stays text, which a response reads as its own kind of angle.
    """
    lettered, words = Lettered.of(column), names.words(column.name)
    is_dip = words & names.DIPS and not words & names.BEARINGS
    marked = column[lettered.marked]
    has_degrees = any(_DEGREE.search(cell) for cell in marked)
    if marked.empty or not (is_response or is_dip or has_degrees):
        return None  # 3E may well name a plot
    subject = f"Column {column.name!r} has {marked.iloc[0]!r} on line {marked.index[0]}"
    as_text = Reading(
        column, f"{subject}. The response reads its letter: a coordinate's sign, or a dip's side."
    )
    if is_response or (np.isnan(lettered.sizes) & column.notna()).any():
        return as_text
    if is_dip:
        if not _sides_add_nothing(column, lettered, list(others)):
            return as_text
        note = f"{subject}. Such a letter was read as a side, not a sign."
        return Reading(pd.Series(lettered.sizes), note)
    if _are_signs(lettered, words, list(others)):
        return Reading(
            pd.Series(lettered.signed()), f"{subject}. S and W were read as minus signs."
        )
    return as_text


def _are_signs(lettered: Lettered, words: set[str], others: Sequence[pd.Series]) -> bool:
    fits = {kind: not lettered.unlike(kind).any() for kind in ("latitude", "longitude")}
    is_latitude, is_longitude = words & names.LATITUDES, words & names.LONGITUDES
    if is_latitude or is_longitude:
        return fits["latitude" if is_latitude else "longitude"]
    if not any(fits.values()):
        return False
    if words & _DECLINATIONS or (lettered.signed() == lettered.sizes)[lettered.marked].all():
        return True
    if words & (names.BEARINGS | names.AXES):  # a strike of 45°S dips to the south
        return False
    partner = "longitude" if fits["latitude"] else "latitude"
    rest = [Lettered.of(other) for other in others if not names.words(other.name) & names.BEARINGS]
    has_partner = any(x.marked.any() and not x.unlike(partner).any() for x in rest)
    could_be_dips = np.nanmax(lettered.sizes) <= 90 and bool(_directions(others))
    return has_partner or not could_be_dips


def _sides_add_nothing(column: pd.Series, lettered: Lettered, others: Sequence[pd.Series]) -> bool:
    """Whether another column gives the dips' directions, or none could. Warns if they disagree."""
    directions = _directions(others)
    vocabulary = names.BEARINGS | names.ANGLES
    named = {name: x for name, x in directions.items() if names.words(name) & vocabulary}
    against = {name: lettered.against(x) for name, x in (named or directions).items()}
    if not against or not all(rows.any() for rows in against.values()):
        return True
    if named:
        name = min(against, key=lambda name: against[name].sum())
        lines = tables.listing([str(line) for line in column.index[against[name]]], 5)
        warn(
            f"Column {column.name!r} stays text, since its letters are not on the side that "
            f"{name!r} points to (lines: {lines}). If that column holds strikes, the dip "
            "directions lie 90° from them, on the letter's side. Else correct each.",
            InputWarning,
        )
    return False


def _directions(columns: Sequence[pd.Series]) -> dict[str, Floats]:
    """Those that could hold bearings in degrees."""
    directions = {}
    for column in columns:
        points = column.fillna("").str.upper().map(COMPASS_POINTS).to_numpy(dtype=float)
        values = np.where(np.isnan(points), Lettered.of(column).sizes, 360 * points)
        within = np.abs(values) <= 360
        if within.mean() > 0.5:
            directions[str(column.name)] = np.where(within, values, np.nan)
    return directions
