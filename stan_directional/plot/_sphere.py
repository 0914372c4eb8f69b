"""Directions in three dimensions, on Lambert's equal-area projection."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib import patches, ticker

from stan_directional import weighted
from stan_directional.arrays import Floats, Integers, length, unit
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.observation.facing import towards
from stan_directional.plot import _fitted, _style
from stan_directional.responses import DecInc, Direction, Hyperspherical, LatLon, Plane
from stan_directional.responses.base import AngleColumns
from stan_directional.specification import Specification
from stan_directional.stats._scatter import outer, principal_axis
from stan_directional.units import Scale, unwrap_around

_GRID = 111
_LINES = (("solid", "0.35"), ("dashed", _style.COLOURS[1]), ("dashdot", _style.COLOURS[2]))
_VIEWS = ("auto", "hemispheres", "centred")


@dataclass(frozen=True)
class _View:
    """`frame` has the rows right, up and centre; `reach` is the angle to the rim."""

    frame: Floats
    reach: float
    name: str = ""

    @property
    def radius(self) -> float:
        return 2 * math.sin(self.reach / 2)

    def project(self, vectors: Floats) -> tuple[Floats, Floats]:
        x, y, z = np.moveaxis(vectors @ self.frame.T, -1, 0)
        stretch = np.sqrt(2 / np.maximum(1 + z, 1e-12))
        return x * stretch, y * stretch

    def grid(self) -> tuple[Floats, Floats, Floats]:
        """Points of the page, and their directions."""
        x, y = np.meshgrid(*[np.linspace(-self.radius, self.radius, _GRID)] * 2)
        square = np.minimum(x**2 + y**2, 3.99)
        shrink = np.sqrt(1 - square / 4)
        return x, y, unit(np.stack([x * shrink, y * shrink, 1 - square / 2], axis=-1) @ self.frame)

    def holds(self, vectors: Floats) -> np.ndarray:
        return vectors @ self.frame[2] >= math.cos(self.reach) - 1e-9


def sphere(
    model: Specification,
    idata: InferenceData,
    *,
    by: str | None = None,
    view: Literal["auto", "hemispheres", "centred"] = "auto",
    ax: Any = None,
) -> _style.Figure:
    """The observed directions, with contours that enclose 50%, 80% and 95% of the prediction.

    `by` is a factor that gets panels for each level. `view` is the "hemispheres" that hold data,
    or a close view "centred" on their mean, which "auto" takes if all lie within 60° of it.
    Axes need one hemisphere, and planes are shown as their poles.
    """
    response, vectors = model.response, model.response.canonical(model.data.vectors)
    if len(response.axes) != 3 or response.takes_gaps:
        raise InputError(
            "sphere is for directions in three dimensions. Use rose, torus or predictive_check."
        )
    if view not in _VIEWS:
        raise InputError(f"view must be one of {_VIEWS}, not {view!r}.")
    scales, panels = model.data.scales, _fitted.split(model, idata, by)
    predicted = [panel.sample(1000) for panel in panels]
    facing, subject = vectors, ""
    if response.axial:
        pole = response.canonical(principal_axis(model.data.average(outer(vectors))))
        facing, predicted = towards(vectors, pole), [towards(x, pole) for x in predicted]
    if isinstance(response, Plane):
        response, subject = DecInc("trend", "plunge", response.units), "poles"
    close = _centred(response, facing, model.data.counts, predicted)
    is_close = view == "centred" or (view == "auto" and (facing @ close.frame[2]).min() > 0.5)
    views = [close] if is_close else _hemispheres(response, vectors)
    vectors = facing if is_close else vectors
    shown = [
        (panel, own) for panel in panels for own in views if own.holds(vectors[panel.rows]).any()
    ]
    figure, axes = _style.panels(
        len(shown), (3.8, 3.9) if len(shown) < 3 else (3, 3.1), ax, across=3
    )
    keys: list[tuple[Any, str]] = []
    for (panel, own), axis in zip(shown, axes, strict=True):
        rim = patches.Circle((0, 0), own.radius, fill=False, color="0.3", linewidth=0.8)
        axis.add_patch(rim)
        limits = (-1.2 * own.radius, 1.2 * own.radius)
        axis.set(xlim=limits, ylim=limits, aspect=1)
        axis.set_axis_off()
        x, y, grid = own.grid()
        rows = panel.rows[own.holds(vectors[panel.rows])]
        seen, counts = vectors[rows], model.data.counts[rows]
        if own.name and isinstance(response, AngleColumns):
            _polar_graticule(axis, own, response, scales, seen)
        else:
            keys = _graticule(axis, own, response, scales)
        log, levels = panel.surface(grid.reshape(-1, 3))
        _fitted.contours(axis, x, y, log.reshape(x.shape), levels)
        for lines in axis.collections:
            lines.set_clip_path(rim)
        _fitted.points(axis, *own.project(seen), len(panel.rows), counts)
        title = ", ".join(filter(None, (panel.title, subject, own.name)))
        _style.title_with_count(axis, title, int(counts.sum()))
    _fitted.contour_legend(figure, ax is None, keys)
    return figure


def _pole(response: Direction) -> Floats:
    return np.eye(3)[0 if isinstance(response, Hyperspherical) else 2]


def _centred(
    response: Direction, vectors: Floats, counts: Integers, predicted: list[Floats]
) -> _View:
    """The last angle grows to the right. Up is north on a globe, and the sky for DecInc."""
    centre, pole = (
        unit(weighted.mean(vectors, counts) + 1e-9 * np.array([1, 2, 3])),
        _pole(response),
    )
    right = unit(np.cross(pole, centre))
    up = np.cross(centre, right) * (-1 if isinstance(response, DecInc) else 1)
    farthest = float(length(vectors - centre).max())
    widest = max(float(np.quantile(length(x - centre), 0.99)) for x in predicted)
    reach = 2 * math.asin(min(1, max(1.15 * farthest, 1.1 * widest, 1e-4) / 2))
    return _View(np.array([right, up, centre]), reach)


def _hemispheres(response: Direction, vectors: Floats) -> list[_View]:
    """Stereonets have north up and east right. Other spheres are seen from outside."""
    z = _pole(response)
    x, y = np.roll(z, 1), np.roll(z, 2)
    if isinstance(response, DecInc):
        frames = {"lower hemisphere": [y, x, z], "upper hemisphere": [y, x, -z]}
    elif isinstance(response, LatLon):
        frames = {"northern hemisphere": [y, -x, z], "southern hemisphere": [y, x, -z]}
    else:
        axis = response.axes[int(z.argmax())]
        frames = {f"{axis} > 0": [x, y, z], f"{axis} < 0": [-x, y, -z]}
    views = [_View(np.array(frame), math.pi / 2, name) for name, frame in frames.items()]
    return next(([own] for own in views if own.holds(vectors).all()), views)


def _shown(value: float, scale: Scale) -> str:
    return f"{round(value, 9):.4g}{'°' if scale.label == 'degrees' else ''}".replace("-", "−")


def _polar_graticule(
    ax: _style.Axes, view: _View, response: Direction, scales: list[Scale], seen: Floats
) -> None:
    around = next(j for j, scale in enumerate(scales) if scale.goes_round)
    line = {"color": _style.FAINT, "linewidth": 0.5, "zorder": 0}
    words = {"ha": "center", "va": "center", "fontsize": 7}
    for turn in np.arange(12) * math.tau / 12:
        x, y = view.radius * math.cos(turn), view.radius * math.sin(turn)
        value = response.coordinates(np.array([x, y, 0]) @ view.frame)[around]
        label = _shown(float(scales[around].show(value + 1e-12)), scales[around])
        if isinstance(response, DecInc):
            label = {0: "N", 3: "E", 6: "S", 9: "W"}.get(round(12 * value / math.tau) % 12, label)
        ax.plot([0, x], [0, y], **line)
        ax.text(1.1 * x, 1.08 * y, label, **words)
    east, north = (x.mean() for x in view.project(seen))
    away = (math.floor(math.atan2(-north, -east) * 12 / math.tau) + 0.5) * math.tau / 12
    for angle in (math.pi / 6, math.pi / 3):
        across = math.sin(angle) * np.array([math.cos(away), math.sin(away)])
        point = np.r_[across, math.cos(angle)] @ view.frame
        value = response.coordinates(point)[1 - around] * scales[1 - around].factor
        ax.add_patch(patches.Circle((0, 0), 2 * math.sin(angle / 2), fill=False, **line))
        label = _shown(float(f"{value:.3g}"), scales[1 - around])
        right, up = map(float, view.project(point))
        _style.note(ax, right, up, label)


def _graticule(
    ax: _style.Axes, view: _View, response: Direction, scales: list[Scale]
) -> list[tuple[Any, str]]:
    """Lines on which each column is constant, labelled round the rim. Returns their legend."""
    x, y, grid = view.grid()
    coordinates, outside = response.coordinates(grid), np.hypot(x, y) > 1.04 * view.radius
    keys, taken = [], list[Floats]()
    for j, (name, scale) in enumerate(zip(response.columns, scales, strict=True)):
        values, hidden = coordinates[..., j], outside
        if scale.goes_round:
            values = unwrap_around(values, values[_GRID // 2, _GRID // 2])
            hidden = outside | (np.hypot(*np.gradient(values)) > 0.25)  # the seam, or a pole
        values = np.ma.masked_where(hidden, values * scale.factor)
        locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        levels = np.array(locator.tick_values(values.min(), values.max()))
        dashes, colour = _LINES[j]
        lines = ax.contour(
            x, y, values, levels, colors=colour, alpha=0.5, linewidths=0.5, linestyles=dashes
        )
        keys.append((_style.key(colour, linewidth=0.7, linestyle=dashes), _style.text(name, 24)))
        shown = levels if scale.start is None else scale.show(levels / scale.factor + 1e-12)
        for value, path in zip(shown, lines.get_paths(), strict=True):
            if (spot := _free_end(path.vertices / view.radius, taken)) is not None:
                taken.append(spot)
                place = {"ha": "center", "va": "center", "fontsize": 7, "color": colour}
                ax.text(*spot * view.radius * (1.12, 1.07), _shown(value, scale), **place)
    return keys


def _free_end(vertices: Floats, taken: list[Floats]) -> Floats | None:
    """The lowest point where a line meets the unit circle, clear of other labels."""
    ends = unit(vertices[np.abs(length(vertices) - 1) < 0.02])
    ordered = ends[np.argsort(ends @ (0.3, 1))]
    return next((x for x in ordered if all(length(x - other) > 0.2 for other in taken)), None)
