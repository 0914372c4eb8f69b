"""A parameter's group effects in a plain program."""

from collections.abc import Mapping

import numpy as np

from stan_directional import weighted
from stan_directional.codegen import Declaration, stan
from stan_directional.formulas import GroupTerm
from stan_directional.terms.base import PlainTerm
from stan_directional.terms.groups.effects import GroupEffects


class PlainGroups(PlainTerm):
    """`each` has every group term, by the prefix of its names in Stan."""

    template = "plain/groups.stan.j2"

    def __init__(self, effects: GroupEffects, each: Mapping[str, GroupTerm]) -> None:
        self.parameter, self.each, self.axes = effects.predictor.name, each, effects.size
        self._df = effects.prior.df
        self._scale = np.broadcast_to(np.asarray(effects.prior.scale, dtype=float), (self.axes,))
        self.functions = []
        if not all(map(self.is_one_number, each.values())):
            self.functions.append("group_prior")
        if any(map(self.has_slopes, each.values())):
            self.functions.append("group_offsets")

    @staticmethod
    def has_slopes(term: GroupTerm) -> bool:
        return not term.predictor.is_constant

    def is_one_number(self, term: GroupTerm) -> bool:
        """Whether a group has just one effect."""
        return self.axes == 1 and not self.has_slopes(term)

    def width(self, prefix: str) -> str:
        """In Stan, how many effects a group has."""
        axes = f"{self.parameter}_axes"
        return f"{prefix}_terms * {axes}" if self.has_slopes(self.each[prefix]) else axes

    def data(self) -> list[Declaration]:
        data = []
        for prefix, term in self.each.items():
            grouping, heading = term.grouping, f"Groups that {self.parameter} varies between."
            own = [
                Declaration("levels", stan.integer(2), len(grouping.levels), heading=heading),
                Declaration("group", stan.indices("N", f"{prefix}_levels"), grouping.codes + 1),
            ]
            if self.has_slopes(term):
                design = term.predictor.matrix
                own += [
                    Declaration("terms", stan.integer(1), design.shape[1]),
                    Declaration("design", stan.matrix("N", f"{prefix}_terms"), design),
                ]
            data += stan.prefixed(prefix, *own)
        return data

    def prior_data(self) -> list[Declaration]:
        axes = f"{self.parameter}_axes"
        return stan.prefixed(
            self.parameter,
            Declaration("axes", stan.integer(1), self.axes, "of a group's effect"),
            Declaration("sd_prior_df", stan.real(0), self._df),
            Declaration("sd_prior_scale", stan.vector(axes, 0), self._scale),
        )

    def parameters(self, rng: np.random.Generator) -> list[Declaration]:
        parameters = []
        for prefix, term in self.each.items():
            levels, width = f"{prefix}_levels", self.width(prefix)
            sizes = np.sqrt(weighted.mean(term.predictor.matrix**2, term.grouping.counts))
            sd = np.outer(1 / sizes, self._scale).ravel() * rng.uniform(0.1, 0.3)
            z = rng.uniform(-0.5, 0.5, (len(term.grouping.levels), len(sd)))
            if self.is_one_number(term):
                own = [
                    Declaration("sd", stan.real(0), sd[0]),
                    Declaration("z", stan.vector(levels), z[:, 0], "the effects over their sd"),
                ]
            else:
                factor = stan.Type("cholesky_factor_corr", (width,))
                own = [
                    Declaration("sd", stan.vector(width, 0), sd),
                    Declaration("L", factor, np.eye(len(sd))),
                    Declaration("z", stan.matrix(levels, width), z, "standardised"),
                ]
            parameters += stan.prefixed(prefix, *own)
        return parameters
