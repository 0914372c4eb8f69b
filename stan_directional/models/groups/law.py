"""A model's law once the group effects are added, for groups that are fitted, new or not named."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from stan_directional.arrays import Floats
from stan_directional.formulas import ANY_GROUP, GroupTerm
from stan_directional.models import mixture
from stan_directional.models.family import Family, Law, Parameters, offset_name
from stan_directional.models.groups.terms import Effects
from stan_directional.models.rows import Designs

#: How many groups stand for all of them under each draw.
POPULATION = 64


@dataclass
class Laws:
    """The laws of some rows, for successive blocks of draws.

    A group that the fit did not see gets its own random effects under each draw. Where `designs`
    name no group, the law is an average over `POPULATION` of them.
    """

    model: Family
    designs: Designs
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._terms = [
            (e, term) for e in self.model._groups.values() for term in e.predictor.groups
        ]
        self._unnamed = [
            (e, term) for e, term in self._terms if self.designs[term.name][0, 0] == ANY_GROUP
        ]
        # A stream for each, so that the size of the blocks does not matter.
        *self._streams, self._shifts = self.rng.spawn(len(self._terms) + 1)

    @property
    def copies(self) -> int:
        """How many distributions each draw and row has."""
        return POPULATION if self._unnamed else self.model.components

    def of(self, parameters: Parameters) -> Law:
        known = self.with_offsets(parameters)
        if not self._unnamed:
            return mixture.law(self.model, known, self.designs)
        sizes = [term.basis.shape[1] * effects.size for effects, term in self._unnamed]
        count = len(next(iter(parameters.values())))
        points = np.split(self._points(count, sum(sizes)), np.cumsum(sizes)[:-1], axis=-1)
        needed = [v.name for v in self.model._variables()] + [*map(offset_name, self.model._groups)]
        each = {name: known[name].repeat(POPULATION, axis=0) for name in needed}
        for (effects, term), noise in zip(self._unnamed, points, strict=True):
            drawn = _coloured(effects, term, parameters, noise)
            offsets = self.designs[term.name][:, 1:] @ drawn.reshape(-1, *drawn.shape[2:])
            each[offset_name(effects.predictor.name)] += offsets
        weights = np.full((count, POPULATION), 1 / POPULATION)
        return mixture.MixtureLaw(weights, self.model._law(each, self.designs))

    def with_offsets(self, parameters: Parameters) -> Parameters:
        """Also each parameter's total effect (draws, rows, axis) from the groups that are named."""
        found = dict(parameters)
        for (effects, term), rng in zip(self._terms, self._streams, strict=True):
            design, name = self.designs[term.name], offset_name(effects.predictor.name)
            codes = design[:, 0].astype(np.intp)
            own = parameters[effects.variables(term).effects.name].swapaxes(1, 2)
            each = own[:, codes.clip(0, own.shape[1] - 1)] * (codes != ANY_GROUP)[:, None, None]
            if (new := codes >= own.shape[1]).any():
                distinct, which = np.unique(codes[new], return_inverse=True)
                noise = rng.standard_normal((len(own), len(distinct), own[0, 0].size))
                each[:, new] = _coloured(effects, term, parameters, noise)[:, which]
            found[name] = found.get(name, 0) + np.einsum("nt,dnts->dns", design[:, 1:], each)
        return found

    def _points(self, draws: int, size: int) -> Floats:
        """Evenly spread normal points (draws, point, size), with their first two moments exact."""
        even = qmc.Sobol(size, scramble=False).random(POPULATION // 2)
        half = special.ndtri((even + self._shifts.random((draws, 1, size))) % 1)
        if 2 * size <= POPULATION // 2:
            left, _, right = np.linalg.svd(half, full_matrices=False)
            half = left @ right * np.sqrt(POPULATION // 2)
        return np.concatenate([half, -half], axis=1)


def each_its_own_group(model: Family, designs: Designs) -> Designs:
    """The designs, with a new group for each row that names none."""
    found = dict(designs)
    for term in model._data.group_terms:
        if (design := designs[term.name])[0, 0] == ANY_GROUP:
            codes = len(term.grouping.levels) + np.arange(len(design))
            found[term.name] = np.column_stack([codes, design[:, 1:]])
    return found


def _coloured(effects: Effects, term: GroupTerm, parameters: Parameters, noise: Floats) -> Floats:
    """Effects (draws, group, term, axis) from standard normal noise (draws, group, term × axis)."""
    own = effects.variables(term)
    sd, correlation = parameters[own.sd.name], parameters[own.correlation.name]
    root = np.linalg.cholesky(correlation + 1e-12 * np.eye(noise.shape[-1]))
    return (noise @ root.mT).reshape(*noise.shape[:2], *sd.shape[1:]) * sd[:, None]
