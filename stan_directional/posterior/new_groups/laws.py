"""A model's law once the group effects are added, for groups that are fitted, new or not named."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Booleans
from stan_directional.formulas import ANY_GROUP, GroupTerm
from stan_directional.laws import Law, Parameters
from stan_directional.posterior.new_groups.integrated import DENSITY_NODES, NewGroupLaw, Unknowns
from stan_directional.rows import Designs
from stan_directional.specification import Specification
from stan_directional.terms.base import offset_name


@dataclass
class Laws:
    """The laws of some rows, for successive blocks of draws.

    Effects that the fit does not know are integrated out of each row. But with `rng`, a new group
    that `designs` name gets random effects under each draw, which its rows share.
    """

    model: Specification
    designs: Designs
    rng: np.random.Generator | None = None
    nodes: int = DENSITY_NODES

    def __post_init__(self) -> None:
        groups = self.model.groups
        if self.rng is None:
            self.designs = without_new_names(self.model, self.designs)
        names = [name for name, effects in groups.items() if effects.unnamed(self.designs)]
        self.unknowns = Unknowns(self.model, names, self.nodes)
        rng = self.rng or np.random.default_rng(0)
        self._offsets = [(term, term.offset(self.designs, rng)) for term in self.model.all_terms]
        self._shifts = np.random.default_rng(self.nodes)

    @property
    def copies(self) -> int:
        """How many distributions each draw and row has."""
        return self.model.components * (self.unknowns.copies if self.unknowns.names else 1)

    def of(self, parameters: Parameters) -> Law:
        return self.model.states.law(self._of_one, self.with_offsets(parameters), self.designs)

    def of_each(self, parameters: Parameters) -> Law:
        """The law of the rows in each state, whose draws run over both the draws and the states."""
        return self._of_one(self.model.states.flat(self.with_offsets(parameters)))

    def with_offsets(self, parameters: Parameters) -> Parameters:
        """Also each parameter's offset (draws, any state, rows, axis), from the named groups."""
        completed, states = dict(parameters), self.model.states
        for term, offset in self._offsets:
            if term in states.terms:
                own = offset(parameters)
            else:
                own = offset(states.flat(parameters))
                own = own.reshape(-1, *states.shape, *own.shape[1:])
            name = offset_name(term.parameter)
            completed[name] = completed.get(name, 0) + own
        return completed

    def _of_one(self, known: Parameters) -> Law:
        """The law of one state, over the effects of any groups that are not named."""
        if not self.unknowns.names:
            return self.model.observation.law(self.model.family.law(known, self.designs))
        groups = self.model.groups
        roots = {x: groups[x].unnamed_root(self.designs, known) for x in self.unknowns.names}
        draws = len(next(iter(known.values())))
        shifts = self._shifts.random((draws, 1 + sum(e.size for e in groups.values())))
        law = NewGroupLaw(self.unknowns, known, self.designs, roots, shifts)
        return self.model.observation.law(law)


def is_unknown(term: GroupTerm, designs: Designs) -> Booleans:
    """Which rows have a new group, or name none."""
    codes = designs[term.name][:, 0]
    return (codes == ANY_GROUP) | (codes >= len(term.grouping.levels))


def unknown_rows(model: Specification, designs: Designs) -> dict[str, Booleans]:
    """For each parameter with group terms, the rows in which some of its effects are unknown."""
    return {
        name: np.any([is_unknown(term, designs) for term in effects.predictor.groups], axis=0)
        for name, effects in model.groups.items()
    }


def without_new_names(model: Specification, designs: Designs) -> Designs:
    """The designs, with no group named where it is new."""
    renumbered = dict(designs)
    for term in model.data.group_terms:
        design = designs[term.name]
        codes = np.where(is_unknown(term, designs), ANY_GROUP, design[:, 0])
        renumbered[term.name] = np.column_stack([codes, design[:, 1:]])
    return renumbered


def each_its_own_group(model: Specification, designs: Designs) -> Designs:
    """The designs, with a new group for each row that names none."""
    renumbered = dict(designs)
    for term in model.data.group_terms:
        if (design := designs[term.name])[0, 0] == ANY_GROUP:
            codes = len(term.grouping.levels) + np.arange(len(design))
            renumbered[term.name] = np.column_stack([codes, design[:, 1:]])
    return renumbered
