"""The response: from a table's columns to a plain program's observations, and back."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from stan_directional.fitting.other_tables import columns
from stan_directional.fitting.other_tables.code import (
    RECORDED,
    TABLE,
    Assign,
    Call,
    Comment,
    Datum,
    Each,
    Expression,
    Name,
    Statement,
    one_or_each,
)
from stan_directional.observation.summed import MOVED, PREFIX
from stan_directional.responses import (
    Angle,
    Composition,
    DecInc,
    Direction,
    Hyperspherical,
    LatLon,
    Linear,
    Plane,
    Response,
    Spherical,
    UnitVector,
)
from stan_directional.responses.base import Several
from stan_directional.responses.grid import Grid
from stan_directional.rows import Rows
from stan_directional.specification import Specification
from stan_directional.stats._checks import UNIT_TOLERANCE
from stan_directional.units import Units

#: The name, after from_ and to_, of the functions between such columns and unit vectors.
_COORDINATES = {
    Angle: "angles",
    Hyperspherical: "angles",
    DecInc: "dec_inc",
    LatLon: "lat_lon",
    Plane: "plane",
    Spherical: "spherical",
}


class AngleColumn(NamedTuple):
    """`ends` are in radians, and None if it goes round."""

    name: str
    units: Units
    ends: tuple[float, float] | None
    wrap: bool
    grid: Grid | None


def parts(response: Direction) -> tuple[Response, ...]:
    return response.parts if isinstance(response, Several) else (response,)


def angle_columns(response: Direction) -> list[AngleColumn]:
    return [
        AngleColumn(name, part.unit_system, ends, part.wrap, grid)
        for part in parts(response)
        if isinstance(part, Angle | Hyperspherical | DecInc | LatLon | Plane | Spherical)
        for name, ends, grid in zip(part.columns, part.ranges(), part.grids(), strict=True)
    ]


def observations(data: Rows, declared: Collection[str]) -> Iterator[Statement]:
    """Build those of the `declared` data that plain/observations.py makes from the response."""
    response, angles = data.response, angle_columns(data.response)
    linears = [part for part in parts(response) if isinstance(part, Linear)]
    prefix = PREFIX if any(PREFIX + name in declared for name in MOVED) else ""
    direction = Datum(f"{prefix}direction")
    gaps = {name: f"has_{name}" in declared or None for name in ("angle", "x", "y")}
    if angles:
        read = [_read_angle(data, angle, gaps["angle"]) for angle in angles]
        yield Assign(RECORDED, Call("columns", *read))
        if all(angle.units.name in ("degrees", "hours") for angle in angles):
            yield Call("warn_if_radians", RECORDED, one_or_each([str(a.name) for a in angles]))
        radians = Call("radians", RECORDED, one_or_each([angle.units.period for angle in angles]))
        if f"{prefix}angle" in declared:
            own = Call("wrapped", radians)
            own = own if "P" in declared else Call("vec", own)
            yield from _with_gaps("angle", own, declared, prefix)
        else:
            yield Assign(direction, Call(f"from_{_coordinates(response)}", radians))
    elif f"{prefix}direction" in declared and isinstance(response, Composition | UnitVector):
        yield Assign(direction, _read_vectors(response))
    if "x" in declared:
        zeros = "zero_mass" in data.predictors or None
        x = Call("positives", TABLE, str(linears[0].column), gaps=gaps["x"], zeros=zeros)
        yield from _with_gaps("x", x, declared)
    if "y" in declared:
        y = Call("columns", *(_read_linear(linear, gaps["y"]) for linear in linears))
        yield from _with_gaps("y", y, declared)


def fixed_means(data: Rows) -> Iterator[Statement]:
    """Those at columns, which are read as the response is, but for any rounding."""
    if not (data.means and data.means.columns):
        return
    [like] = angle_columns(data.response)
    each = [
        _read_angle(data, like._replace(name=entry, grid=None), None)
        if isinstance(entry, str)
        else Call("zeros", Datum("N"))
        for entry in data.means.entries
    ]
    yield Comment("The means that are fixed at a column.")
    yield Assign(Datum("fixed_mean"), Call("radians", Call("columns", *each), like.units.period))


def as_exact(model: Specification, data: Expression) -> Expression:
    """A program's data as a rough fit takes them."""
    axial = model.response.axial or None
    if model.observation.is_summed or axial:
        data = Call("as_exact", data, axial=axial)
    return Call("about_means", data, axial=axial) if model.data.means else data


def _read_angle(data: Rows, angle: AngleColumn, gaps: bool | None) -> Call:
    column, units = data.table[angle.name], angle.units
    return columns.clock(TABLE, column, units, gaps=gaps) or Call(
        "angles",
        TABLE,
        str(angle.name),
        units.period,
        limits=columns.limits(angle.ends, units, angle.wrap),
        gaps=gaps,
        compass=columns.compass(column, units),
        step=angle.grid and angle.grid.step,
    )


def _read_vectors(response: Composition | UnitVector) -> Call:
    names = list(map(str, response.columns))
    if isinstance(response, Composition):
        return Call("root_proportions", TABLE, names)
    return Call("unit_vectors", TABLE, names, math.inf if response.normalize else UNIT_TOLERANCE)


def _read_linear(linear: Linear, gaps: bool | None) -> Expression:
    if linear.log:
        return Each("log", Call("positives", TABLE, str(linear.column), gaps=gaps))
    return columns.numbers(TABLE, linear.column, gaps=gaps)


def _with_gaps(
    name: str, values: Expression, declared: Collection[str], prefix: str = ""
) -> list[Statement]:
    if f"has_{name}" not in declared:
        return [Assign(Datum(prefix + name), values)]
    own = Name(f"{name}_with_gaps")
    return [
        Assign(own, values),
        Assign(Datum(prefix + name), Call("filled", own)),
        Assign(Datum(f"has_{name}"), Call("present", own)),
    ]


def _coordinates(response: Direction) -> str:
    if isinstance(response, Plane) and response.strike:
        return "strike_dip"
    return next(name for kind, name in _COORDINATES.items() if isinstance(response, kind))


# Arguments of summary_of.


def in_units(units: list[Units]) -> dict[str, Expression]:
    """For radians that do not go round: a spread, or a group's effect."""
    if not units:
        return {"units": "radians"}
    labels = [own.label for own in units]
    return {"period": one_or_each([own.period for own in units]), "units": one_or_each(labels)}


def as_angles(response: Direction) -> dict[str, Expression]:
    """For radians with a place for each of the response's angles."""
    angles = angle_columns(response)
    goes_round = one_or_each([angle.ends is None for angle in angles])
    return in_units([angle.units for angle in angles]) | {
        "goes_round": goes_round,
        "like": RECORDED,
    }


def as_columns(response: Direction) -> dict[str, Expression]:
    """For a unit vector, to show it as the table would."""
    if isinstance(response, Composition):
        return {"convert": Name("to_proportions")}
    if not angle_columns(response):
        return {}
    return {"convert": Name(f"to_{_coordinates(response)}"), **as_angles(response)}
