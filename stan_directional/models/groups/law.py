"""A model's law once the group effects are added, for groups that are fitted, new or not named."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Booleans, Floats
from stan_directional.formulas import ANY_GROUP, GroupTerm
from stan_directional.models import mixture
from stan_directional.models.family import Family, Law, Parameters, offset_name
from stan_directional.models.groups.population import DENSITY_NODES, PopulationLaw, Unknowns
from stan_directional.models.groups.terms import Effects
from stan_directional.models.rows import Designs


@dataclass
class Laws:
    """The laws of some rows, for successive blocks of draws.

    Effects that the fit does not know are integrated out of each row. But with `rng`, a new group
    that `designs` name gets random effects under each draw, which its rows share.
    """

    model: Family
    designs: Designs
    rng: np.random.Generator | None = None
    nodes: int = DENSITY_NODES

    def __post_init__(self) -> None:
        groups = self.model._groups
        self._terms = [(e, term) for e in groups.values() for term in e.predictor.groups]
        if self.rng is None:
            self.designs = without_new_names(self.model, self.designs)
        names = [name for name, effects in groups.items() if self._unnamed(effects)]
        self.unknowns = Unknowns(self.model, names, self.nodes)
        # A stream for each, so that the size of the blocks does not matter.
        self._streams = (self.rng or np.random.default_rng(0)).spawn(len(self._terms))
        self._shifts = np.random.default_rng(self.nodes)

    @property
    def copies(self) -> int:
        """How many distributions each draw and row has."""
        return self.unknowns.copies if self.unknowns.names else self.model.components

    def of(self, parameters: Parameters) -> Law:
        known, groups = self.with_offsets(parameters), self.model._groups
        if not self.unknowns.names:
            return mixture.law(self.model, known, self.designs)
        roots = {name: self._root(groups[name], parameters) for name in self.unknowns.names}
        draws = len(next(iter(parameters.values())))
        shifts = self._shifts.random((draws, 1 + sum(e.size for e in groups.values())))
        return PopulationLaw(self.unknowns, known, self.designs, roots, shifts)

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

    def _unnamed(self, effects: Effects) -> list[GroupTerm]:
        """The terms for which some row names no group."""
        terms = effects.predictor.groups
        return [term for term in terms if (self.designs[term.name][:, 0] == ANY_GROUP).any()]

    def _root(self, effects: Effects, parameters: Parameters) -> Floats:
        """That of the covariance (draw, row or 1, axis, axis) of the sum of the unnamed effects."""
        cov = np.zeros(())
        for term in self._unnamed(effects):
            design, own = self.designs[term.name], effects.variables(term)
            columns = design[:, 1:] * (design[:, :1] == ANY_GROUP)
            if (columns == columns[0]).all():
                columns = columns[:1]
            sd = parameters[own.sd.name]
            correlation = parameters[own.correlation.name].reshape(*sd.shape, *sd.shape[1:])
            full = correlation * sd[..., None, None] * sd[:, None, None]
            pairs = columns[:, :, None] * columns[:, None]
            cov = cov + np.tensordot(pairs, full, ((1, 2), (1, 3))).swapaxes(0, 1)
        return np.linalg.cholesky(cov + np.eye(effects.size) * (1e-12 * np.abs(cov) + 1e-24))


def is_unknown(term: GroupTerm, designs: Designs) -> Booleans:
    """Which rows have a new group, or name none."""
    codes = designs[term.name][:, 0]
    return (codes == ANY_GROUP) | (codes >= len(term.grouping.levels))


def unknown_rows(model: Family, designs: Designs) -> dict[str, Booleans]:
    """For each parameter with group terms, the rows in which some of its effects are unknown."""
    return {
        name: np.any([is_unknown(term, designs) for term in effects.predictor.groups], axis=0)
        for name, effects in model._groups.items()
    }


def without_new_names(model: Family, designs: Designs) -> Designs:
    """The designs, with no group named where it is new."""
    found = dict(designs)
    for term in model._data.group_terms:
        design = designs[term.name]
        codes = np.where(is_unknown(term, designs), ANY_GROUP, design[:, 0])
        found[term.name] = np.column_stack([codes, design[:, 1:]])
    return found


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
