"""The figures that suit a model, as images to embed."""

import base64
import io
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import matplotlib
from matplotlib import pyplot

import stan_directional as sd
from stan_directional.cli import tracks
from stan_directional.errors import InputError, silence
from stan_directional.inference_data import InferenceData
from stan_directional.model import Model
from stan_directional.plot import _series, _track
from stan_directional.plot._decoded import Decoded
from stan_directional.plot._origin import Origin, has_one
from stan_directional.posterior.effects.variation import Variation
from stan_directional.reading.positions import read_positions
from stan_directional.rows.settings import factor_levels

_MAX_PANELS = 24
_MAX_ROSES = 4
_MAX_MAPS, _MAX_SERIES, _MAX_ROWS = 9, 3, 300
_MAX_SHARES, _MAX_LEVELS = 8, 30


class Image(NamedTuple):
    """`source` is empty if the figure could not be drawn, and the caption then says why."""

    source: str
    caption: str


def image(draw: Callable[..., Any], caption: str, *arguments: Any, **options: Any) -> Image:
    try:
        figure = draw(*arguments, **options)
    except InputError as error:
        return Image("", f"A figure is left out. {error}")
    # Text stays text: the browser has fonts for every script.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        figure.savefig(file := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
    pyplot.close(figure)
    return Image(f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}", caption)


def of_data(model: Model, idata: InferenceData) -> Iterator[Image]:
    """The data, with what the model predicts."""
    response, new = model.response, " It is for a new group." if _is_for_new_group(model) else ""
    if model.is_markov:
        new = f" Each state has the share that these rows give it.{new}"
    angles = [response] if isinstance(response, sd.Angle) else getattr(response, "angles", [])
    regions = f"The data. Contours enclose 50%, 80% and 95% of the prediction.{new}"
    if len(angles) > 1:
        yield image(sd.plot.torus, regions, model, idata, by=_factor(model, 1))
    if len(response.axes) == 3 and not angles and not response.takes_gaps:
        caption = f"{regions} The projection keeps areas."
        yield image(sd.plot.sphere, caption, model, idata, by=_factor(model, 2))
    if not has_one(model.data):
        return
    for angle in angles[:_MAX_ROSES] if len(angles) == 1 or response.takes_gaps else ():
        caption = (
            f"Observed {angle.column}{Origin(model.data).suffix}, with the model's density and "
            f"its 95% credible band.{new} A sector's area is its share of the rows; rings give "
            "that share."
        )
        yield image(sd.plot.rose, caption, model, idata, angle.column, by=_factor(model, 1))
    if isinstance(model, sd.JPNSN) and len(response.columns) > 1:
        yield image(sd.plot.dependence, "Dependence between the columns.", model, idata)


def of_states(
    model: Model, idata: InferenceData, decoded: Decoded | None, options: Namespace
) -> Iterator[Image]:
    """What tells the states, or the components, apart."""
    kind, columns = model.states.dim, model.response.columns
    caption = f"The data, with each {kind}'s density times its share of the rows."
    yield image(sd.plot.state_densities, caption, model, idata, by=_factor(model, len(columns)))
    shares = "share of each state in the long run" if model.is_markov else "components' weights"
    for term in list(model.data.shares.covariates)[:_MAX_SHARES] if model.data.shares else ():
        if len(Variation(model.data, term, {}).values(None)) <= _MAX_LEVELS:
            stays = f", were {term} to stay at each value" if model.is_markov else f", by {term}"
            caption = f"The {shares}{stays}.{held(model)}"
            yield image(sd.plot.state_effects, caption, model, idata, term)
    if decoded is None:
        return
    if positions := tracks.Positions.of(options):
        with silence():  # reading the file has given any warnings
            places = read_positions(options.table, *positions)
        chosen, note = _first_tracks(decoded, _MAX_MAPS)
        caption = f"Each position, and the step that leaves it, by its most probable state.{note}"
        is_on_globe = positions.coordinates == "lon_lat"
        yield image(_track.track_of, caption, decoded, places, positions[:2], is_on_globe, chosen)
    chosen, note = _first_tracks(decoded, _MAX_SERIES)
    if max(len(track.rows) for track in decoded.tracks(chosen)) > _MAX_ROWS:
        note += f" Only the first {_MAX_ROWS} rows of a track are shown."
    caption = f"The most probable path of states, above the probability of each state.{note}"
    yield image(_series.series_of, caption, decoded, columns[:_MAX_ROSES], chosen, slice(_MAX_ROWS))


def held(model: Model) -> str:
    """What becomes of the other covariates, in a figure along one."""
    if len(model.data.covariates) < 2:
        return ""
    return (
        " Other factors, cycles and columns of two values are averaged over; other numbers are at "
        "their means."
    )


def _first_tracks(decoded: Decoded, most: int) -> tuple[list[Any] | None, str]:
    """Their labels and a sentence that says so, if there are more."""
    labels = [track.label for track in decoded.tracks()]
    if len(labels) <= most:
        return None, ""
    return labels[:most], f" These are the first {most} of {len(labels):,} tracks."


def of_checks(model: Model, idata: InferenceData) -> Iterator[Image]:
    caption = (
        "The data against data sets simulated from the fit. If the model suits them, about 19 "
        "points in 20 lie within the band, and the others show no pattern."
    )
    if model.is_markov:
        caption += " Each data set is whole tracks, simulated from their starts."
    factor = _factor(model, len(model.response.columns))
    yield image(sd.plot.predictive_check, caption, model, idata, by=factor)
    if model.is_markov:
        caption = (
            "Residuals of each row, as predicted from the earlier ones. If the model suits the "
            "data, they follow the line, and have no correlation at any number of steps apart."
        )
        yield image(sd.plot.pseudo_residuals, caption, model, idata)
    if isinstance(model, sd.ESAG) and not model.is_mixed and not model.groups:
        caption = "Residuals. If the model suits the data, they follow the line."
        yield image(sd.plot.qq, caption, model)


def _is_for_new_group(model: Model) -> bool:
    """Groups in the transitions act only through the states that the rows are in."""
    return bool(model.groups if model.is_markov else model.data.group_terms)


def _factor(model: Model, panels: int) -> str | None:
    """The first factor with few enough levels for each to have so many panels."""
    factors = factor_levels(model.data.kinds)
    return next((name for name, own in factors.items() if len(own) * panels <= _MAX_PANELS), None)
