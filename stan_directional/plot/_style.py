"""What all figures share: panels, colours, labels, and ticks on the scale of an angle."""

import math
import textwrap
from collections.abc import Sequence
from datetime import date, timedelta
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.layout_engine import ConstrainedLayoutEngine

from stan_directional.clock import DAYS_A_YEAR
from stan_directional.errors import InputError
from stan_directional.units import Scale

Axes: TypeAlias = Any
Figure: TypeAlias = Any

# Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MODEL, DATA, FAINT = COLOURS[0], "0.2", "0.82"
BAND = {"color": MODEL, "alpha": 0.25, "linewidth": 0}
SMALL = 8
MAX_PANELS = 36
# Round numbers of ticks in a turn.
_PARTS = {
    "degrees": (72, 36, 24, 12, 8, 6, 4),
    "hours": (288, 96, 48, 24, 12, 8, 6, 4),
    "days": (365, 73, 36.5, 12, 6, 4),
}


def panels(
    count: int, size: tuple[float, float], ax: Any, across: int = 4, polar: bool = False
) -> tuple[Figure, list[Axes]]:
    """The user's axes, or a new figure with panels of so many inches."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count or any((own.name == "polar") != polar for own in axes):
            kind = ', made with projection="polar"' if polar else ""
            raise InputError(f"This figure needs {count} Axes{kind}. Give those, or leave out ax.")
        return axes[0].figure, axes
    if count > MAX_PANELS:
        raise InputError(
            f"This figure would have {count} panels, over {MAX_PANELS}. Ask for fewer."
        )
    down = -(-count // across)
    across = -(-count // down)
    inches = (max(3.8, across * size[0]), down * size[1] + 0.4)
    layout = ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.1, compress=True)
    figure = pyplot.figure(figsize=inches, layout=layout)
    axes = [figure.add_subplot(down, across, i + 1, polar=polar) for i in range(count)]
    for own in axes:
        own.tick_params(labelsize=SMALL)
        if not polar:
            own.spines[["top", "right"]].set_visible(False)
    return figure, axes


def text(label: object, width: int = 44) -> str:
    """The user's words as they are: wrapped, and never read as mathematics."""
    return textwrap.fill(str(label), width, max_lines=3, placeholder="…").replace("$", r"\$")


def with_units(name: object, scale: Scale) -> str:
    """Ticks that are times or dates need no units."""
    return f"{name} ({scale.label})" if scale.label and not is_moment(scale) else str(name)


def title(ax: Axes, label: object, **options: Any) -> None:
    ax.set_title(text(label, 36), fontsize=9, **options)


def title_with_count(ax: Axes, label: str, count: int, **options: Any) -> None:
    title(ax, f"{label} (n = {count:,})" if label else f"n = {count:,}", **options)


def note(ax: Axes, x: float, y: float, label: str, **options: Any) -> None:
    """A small label that stays legible over lines."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.6}
    place = {"ha": "center", "va": "center", **options}
    ax.text(x, y, label, fontsize=7, color="0.3", bbox=box, zorder=4, **place)


def legend(figure: Figure, entries: Sequence[tuple[Any, str]], is_ours: bool) -> None:
    """One legend below the panels. A figure that the user made is left to them."""
    if is_ours:
        across = min(len(entries), 4 if figure.get_figwidth() > 6 else 2)
        handles, labels = zip(*entries, strict=True)
        room = figure.get_figwidth() / (0.6 + 0.065 * max(map(len, labels)))
        across = max(1, min(across, int(room)))
        figure.legend(
            handles, labels, loc="outside lower center", ncols=across, frameon=False, fontsize=SMALL
        )


def label_axes(ax: Axes, across: object, up: object) -> None:
    ax.set_xlabel(text(across), fontsize=9)
    ax.set_ylabel(text(up, 30), fontsize=9)


def key(colour: str, **options: Any) -> Any:
    """A line for a legend."""
    return pyplot.Line2D([], [], color=colour, **options)


def is_moment(scale: Scale) -> bool:
    """Whether the values are times of day, or dates."""
    return scale.label in ("hours", "days") and scale.start == 0


def moment(value: float, scale: Scale) -> str:
    """The nearest minute, or the day of a common year in which the value falls."""
    if scale.label == "hours":
        return "{:02}:{:02}".format(*divmod(round(60 * value) % 1440, 60))
    day = date(2001, 1, 1) + timedelta(math.floor(value * 365 / DAYS_A_YEAR + 1e-6) % 365)
    return f"{day.day} {day:%b}"


def is_degrees(scale: Scale) -> bool:
    return scale.label in ("degrees", "units of period 180")


def multiple_of_pi(radians: float) -> str:
    x = Fraction(radians / math.pi).limit_denominator(4)
    top = {0: "0", 1: "π", -1: "−π"}.get(x.numerator, f"{x.numerator}π".replace("-", "−"))
    return top if x.denominator == 1 else f"{top}/{x.denominator}"


def angle_ticks(axis: Any, scale: Scale, most: int = 6) -> None:
    """Round ticks. Past the end of an angle's range, the labels start again."""
    low, high = sorted(axis.get_view_interval())
    period = math.tau * scale.factor
    steps = [period / n for n in _PARTS.get(scale.label, ()) if (high - low) * n / period <= most]
    is_coarse = steps and (high - low) / steps[0] >= 2.5
    axis.set_major_locator(
        ticker.MultipleLocator(steps[0]) if is_coarse else ticker.MaxNLocator(most - 1)
    )
    if scale.start is None:
        return
    first = scale.start * period
    if scale.label == "radians" and high - low > 1.5 * math.pi:
        axis.set_major_locator(ticker.MultipleLocator(math.pi / 2))
        axis.set_major_formatter(ticker.FuncFormatter(lambda x, _: multiple_of_pi(x)))
    elif scale.label in _PARTS:

        def label(value: float, _: object) -> str:
            if not first <= round(value, 9) <= first + period:
                value = first + (value - first) % period
            if is_moment(scale) and high - low > period / 120:
                return moment(value, scale)
            return f"{round(value, 9):.7g}".replace("-", "−")

        axis.set_major_formatter(ticker.FuncFormatter(label))
