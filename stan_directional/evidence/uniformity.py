"""Is there a preferred direction?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import priors, tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.evidence import concentration, reading, result
from stan_directional.evidence.concentration import ConcentrationPrior
from stan_directional.evidence.sample import Sample
from stan_directional.evidence.space import Space
from stan_directional.responses import Direction
from stan_directional.responses.base import AngleColumns
from stan_directional.rows import Rows

_DEFAULT_PRIOR = priors.Concentration(10)


@dataclass(frozen=True, repr=False)
class Uniformity(result.Evidence):
    """The evidence for a preferred direction. Print it for a summary in words.

    `bayes_factor` is above 1 where the data favour a preferred direction over none. Beyond 1e308 it
    is infinite, but `log_bayes_factor`, its natural logarithm, is not. `prior` states the priors.
    `test` names the classical test, which has a `statistic` and a `p_value`.
    """

    _paragraphs: list[str] = field(repr=False)

    def __repr__(self) -> str:
        return result.printed(self._paragraphs)


def uniformity(
    data: Any,
    response: Direction,
    direction: Any = None,
    *,
    counts: str | None = None,
    prior: priors.Prior | None = None,
) -> Uniformity:
    """The Bayes factor for a preferred direction or axis against none, and Rayleigh's test.

    Rows are taken as independent. Axes on the sphere may prefer a cluster or a girdle.

    Parameters
    ----------
    data, response, counts
        As for a model.
    direction
        One that was expected before the data were seen, in the response's units: 90, "NE" or
        "06:00", or a list with a value for each column. The classical test is then the V test.
    prior
        On the concentration κ, if there is a preferred direction: `sd.priors.Concentration`,
        `Gamma` or `LogNormal`. By default, ``Concentration(10)``.
    """
    space = Space("uniformity", response)
    prior = _DEFAULT_PRIOR if prior is None else prior
    if isinstance(prior, str):
        raise InputError(f"prior takes one such as sd.priors.Concentration(10), not {prior!r}.")
    on_kappa = ConcentrationPrior(prior)
    expected = None if direction is None else space.points(_vector(response, direction))
    rows = Rows.read(data, response, [], counts)
    points, everything = space.points(rows.vectors), [np.ones(len(rows.counts), dtype=bool)]
    (sample,) = reading.samples(space, points, rows.counts, everything)
    _warn_of_doubts(space, rows, sample)

    noun = "axis" if space.is_axial else "direction"
    law, hypothesis = f"a {sample.law} law about any {noun}", f"a preferred {noun}"
    if expected is not None:
        log_factor = on_kappa.log_average(lambda kappa: sample.log_likelihood(expected, kappa))
        law = f"a {sample.law} law about that {noun}"
        hypothesis = f"the {noun} {'/'.join(map(str, _cells(response, direction)))}"
    elif space.has_spatial_axes:
        (girdle,) = reading.samples(space, points, rows.counts, everything, is_girdle=True)
        each = [on_kappa.log_average(shape.log_averaged) for shape in (sample, girdle)]
        log_factor = np.logaddexp(*each) - math.log(2)
        law, hypothesis = f"{law}, as likely a cluster as a girdle", "a preferred orientation"
    else:
        log_factor = on_kappa.log_average(sample.log_averaged)

    test = sample.test_uniformity(expected)
    stated = f"{law}, with the prior {concentration.describe(prior)} on κ"
    paragraphs = [
        result.weighed(float(log_factor), hypothesis, "uniformity"),
        result.tested(*test),
        f"This takes the {rows.total:,} observations of {', '.join(response.labels())} as "
        f"independent, and either uniform or from {stated}.",
    ]
    if expected is not None:
        paragraphs.insert(2, f"Neither says that the mean is that {noun} rather than another.")
    if result.disagree(-float(log_factor), test.p_value):
        paragraphs.insert(2, "They disagree: any preference is weaker than the prior expects.")
    return Uniformity(
        float(log_factor), stated, test.name, test.statistic, test.p_value, rows.total, paragraphs
    )


def _warn_of_doubts(space: Space, rows: Rows, sample: Sample) -> None:
    if sample.size > 1 and reading.is_one_value(sample):
        remedy = " If they were rounded, give resolution=." if space.is_circle else ""
        warn(
            f"All the values of {tables.quoted(rows.response.columns)} are the same, and are taken "
            f"as exact, so the size of the Bayes factor comes from the prior.{remedy}",
            InputWarning,
        )
    reading.warn_of_records(space, rows, [sample])
    reading.warn_of_two_ends(space, sample, "The observations")


def _cells(response: Direction, direction: Any) -> list[Any]:
    if isinstance(direction, Mapping | pd.Series):
        return [direction.get(name) for name in response.columns]
    return list(direction) if np.ndim(direction) else [direction]


def _vector(response: Direction, direction: Any) -> Floats:
    cells = _cells(response, direction)
    if len(cells) != len(response.columns) or any(np.ndim(x) or pd.isna(x) for x in cells):
        raise InputError(
            f"direction= needs one value for each of {tables.quoted(response.columns)}, not "
            f"{direction!r}."
        )
    row = pd.DataFrame([cells], ["direction"], list(response.columns))
    try:
        if isinstance(response, AngleColumns):  # which need not lie on the data's grid
            values = np.column_stack([response.read_grid(row[name]) for name in row])
        else:
            values = response.read(row)
    except InputError as error:
        raise InputError(f"direction={direction!r} cannot be read. {error}") from error
    return response.embed(values)[0]
