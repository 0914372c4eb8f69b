"""A parameter's group terms: their prior, and the variables that they add to a fit.

A group's effects, over its terms and the parameter's axes, are normal around 0 with a full
covariance. Engines sample them on the rotated terms, and on axes that `frame` maps back.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Floats, dot, unit
from stan_directional.formulas import ANY_GROUP, GroupTerm, Predictor
from stan_directional.laws import Parameters
from stan_directional.priors import HalfT, require_kind
from stan_directional.rows import Designs, Rows
from stan_directional.terms.priors import broadcast_argument
from stan_directional.variables import SECOND, Variable, netcdf_name

_DF = 3
_ALL = slice(None)


class Information(NamedTuple):
    """A row's precision matrix is `shared`, less the outer product of its row of `lost`."""

    shared: Floats
    lost: Floats


class Guide(NamedTuple):
    """What a family knows of a parameter before sampling.

    `scale` is a large standard deviation between groups. The rest only shapes Stan's coordinates:
    each row is roughly a measurement `target` (row, axis) of the whole predictor, with `precision`
    along each column of the orthogonal `turn`. Where that differs between rows, `information` has
    the whole of it.
    """

    dim: str
    labels: Sequence[Any]
    scale: float | Floats
    target: Floats | None = None
    precision: Floats | None = None
    turn: Floats | None = None
    information: Information | None = None

    def without_rows(self) -> "Guide":
        """For one of several states, which holds only some of the rows."""
        return self._replace(target=None, precision=None, information=None)

    @staticmethod
    def widest(of_each_state: Iterable["Guide"]) -> "Guide":
        """States share one prior, which must leave room for the effects in any of them."""
        return max(of_each_state, key=lambda guide: float(np.sum(guide.scale)))

    @classmethod
    def of_normal(
        cls, axes: Sequence[str], data: Rows, mu: Floats, cov: Floats, own: slice = _ALL
    ) -> "Guide":
        """For a projected normal's mean on the `own` axes, given a fit within the groups."""
        assert data.group_means is not None
        vectors, means = data.vectors[:, own], unit(data.group_means[:, own] + 1e-12)
        k, omega, size = len(axes), np.linalg.inv(cov), dot(mu, mu) + np.trace(cov)
        squares, turn = np.linalg.eigh(weighted.products(means, means, data.counts) / data.total)
        reach = data.average(dot(mu @ omega, mu))  # a row tells little of a long mean's length
        share = reach / (reach + 2 * k - 2)
        precision = dot(turn.T @ omega, turn.T) * (1 - squares * share)
        lost = means @ omega * np.sqrt(share / dot(means @ omega, means))[:, None]
        target = np.where(np.isnan(vectors), means, vectors) * np.sqrt(size)[:, None]
        scale = float(np.sqrt(data.average(size) / k))
        return cls("axis", axes, scale, target, precision, turn, Information(omega, lost))


class Variables(NamedTuple):
    sd: Variable
    correlation: Variable
    effects: Variable


@dataclass(frozen=True)
class GroupEffects:
    """All the group terms of one parameter."""

    predictor: Predictor
    guide: Guide
    prior: HalfT

    @classmethod
    def of(cls, predictor: Predictor, guide: Guide, given: Mapping[str, Any]) -> "GroupEffects":
        key, default = prior_key(predictor.name), HalfT(_DF, guide.scale)
        effects = cls(predictor, guide, require_kind(key, given.get(key, default), HalfT))
        _ = effects.frame  # checks the prior's shape
        return effects

    @property
    def size(self) -> int:
        return len(self.guide.labels)

    @cached_property
    def turn(self) -> Floats:
        return np.eye(self.size) if self.guide.turn is None else self.guide.turn

    @cached_property
    def frame(self) -> Floats:
        """An effect is this times the engines' vector, whose prior has scale 1."""
        key, axes = prior_key(self.predictor.name), f"one for each of {list(self.guide.labels)}"
        return broadcast_argument(key, self.prior.scale, (self.size,), axes)[:, None] * self.turn

    def variables(self, term: GroupTerm) -> Variables:
        name, label, axis = self.predictor.name, netcdf_name(term.label), self.guide.dim
        own, pair = f"{name}_{label}_term", f"{name}_{label}_effect"
        level, by = f"{netcdf_name(term.grouping.label)}_level", f"{name} by {term.grouping.label}"
        return Variables(
            Variable(
                f"{name}_sd_{label}", (own, axis), f"Standard deviations of the effects on {by}"
            ),
            Variable(f"{name}_corr_{label}", (pair, pair + SECOND), "Their correlations"),
            Variable(f"{name}_by_{label}", (own, level, axis), f"The effects on {by}", bulky=True),
        )

    def coords(self) -> dict[str, Sequence[Any]]:
        coords: dict[str, Sequence[Any]] = {self.guide.dim: self.guide.labels}
        for term in self.predictor.groups:
            own, terms = self.variables(term), term.predictor.terms
            coords |= dict(zip(own.effects.dims, (terms, term.grouping.levels), strict=False))
            pairs = [f"{t}:{axis}" for t in terms for axis in self.guide.labels]
            coords |= dict.fromkeys(own.correlation.dims, pairs)
        return coords

    def report(self, term: GroupTerm, cov: Floats, effects: Floats) -> dict[str, Floats]:
        """A term's variables, from an engine's covariance and effects (..., group, term × axis)."""
        own, to_user = self.variables(term), np.kron(term.predictor.rotation, self.frame)
        cov, shape = to_user @ cov @ to_user.T, (len(term.predictor.terms), self.size)
        sd, correlation = _sd_and_correlation(cov)
        effects = (effects @ to_user.T).reshape(*effects.shape[:-1], *shape)
        return {
            own.sd.name: sd.reshape(*sd.shape[:-1], *shape),
            own.correlation.name: correlation,
            own.effects.name: effects.swapaxes(-3, -2),
        }

    def unnamed(self, designs: Designs) -> list[GroupTerm]:
        """The terms for which some row names no group."""
        terms = self.predictor.groups
        return [term for term in terms if (designs[term.name][:, 0] == ANY_GROUP).any()]

    def unnamed_root(self, designs: Designs, parameters: Parameters) -> Floats:
        """That of the covariance (draw, row or 1, axis, axis) of the sum of the unnamed effects."""
        cov = np.zeros(())
        for term in self.unnamed(designs):
            design = designs[term.name]
            columns = design[:, 1:] * (design[:, :1] == ANY_GROUP)
            if (columns == columns[0]).all():
                columns = columns[:1]
            pairs, full = columns[:, :, None] * columns[:, None], self._cov(term, parameters)
            cov = cov + np.tensordot(pairs, full, ((1, 2), (1, 3))).swapaxes(0, 1)
        return np.linalg.cholesky(cov + np.eye(self.size) * (1e-12 * np.abs(cov) + 1e-24))

    def mapped(self, drawn: Parameters, maps: Floats) -> dict[str, Floats]:
        """The variables, when each draw's axes are multiplied by its matrix."""
        mapped = {}
        for term in self.predictor.groups:
            own = self.variables(term)
            cov = np.einsum("dia,dsatb,djb->dsitj", maps, self._cov(term, drawn), maps)
            sd, correlation = _sd_and_correlation(cov.reshape(drawn[own.correlation.name].shape))
            mapped[own.sd.name] = sd.reshape(drawn[own.sd.name].shape)
            mapped[own.correlation.name] = correlation
            mapped[own.effects.name] = drawn[own.effects.name] @ maps.mT[:, None]
        return mapped

    def _cov(self, term: GroupTerm, parameters: Parameters) -> Floats:
        """Of a group's effects (draw, term, axis, term, axis)."""
        own = self.variables(term)
        sd = parameters[own.sd.name]
        correlation = parameters[own.correlation.name].reshape(*sd.shape, *sd.shape[1:])
        return correlation * sd[..., None, None] * sd[:, None, None]


def _sd_and_correlation(cov: Floats) -> tuple[Floats, Floats]:
    sd = np.sqrt(cov.diagonal(0, -2, -1))
    return sd, np.where(np.eye(sd.shape[-1]), 1, cov / sd[..., None] / sd[..., None, :])


def prior_key(parameter: str) -> str:
    return f"{parameter}_sd"
