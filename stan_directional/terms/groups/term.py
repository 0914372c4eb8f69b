"""A parameter's group effects as a term: their offset for any rows, and their part in Stan."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs import conjugate
from stan_directional.engines.guides import GroupNames
from stan_directional.formulas import ANY_GROUP, GroupTerm
from stan_directional.laws import Parameters
from stan_directional.rows import Designs, distinct_rows
from stan_directional.terms.base import Term
from stan_directional.terms.groups import guesses
from stan_directional.terms.groups.effects import GroupEffects, prior_key
from stan_directional.terms.groups.plain import PlainGroups

_SAMPLED = (
    "Group terms of {0}. The sampler's effects are on orthogonal terms, and on axes that {0}_frame "
    "scales by the prior and turns."
)
_FOR_SPEED = (
    "For speed only: each group's own estimate, with its precision and principal axes, and the "
    "weights that make such estimates from the settings, sorted by group."
)


class Groups(Term):
    """All the group terms of one parameter."""

    template = "terms/groups.stan.j2"

    def __init__(self, effects: GroupEffects) -> None:
        self.effects, self.parameter = effects, effects.predictor.name
        self.priors, self.coords = {prior_key(self.parameter): effects.prior}, effects.coords()
        #: Each group term, by the prefix of its names in Stan.
        self.each = {
            f"{self.parameter}_g{number}": term
            for number, term in enumerate(effects.predictor.groups, 1)
        }
        self.own_data = [f"{prefix}_{x}" for prefix in self.each for x in ("guess", "precision")]
        self.plain = PlainGroups(effects, self.each)
        self.variables = {
            f"{prefix}_{suffix}": own
            for prefix, term in self.each.items()
            for suffix, own in zip(("sd", "corr", "effect"), effects.variables(term), strict=True)
        }

    def offset(self, designs: Designs, rng: np.random.Generator) -> Callable[[Parameters], Floats]:
        """Rows that name no group get none. Those of a new group share random effects."""
        # A stream for each, so that the size of the blocks does not matter.
        streams = list(zip(self.each.values(), rng.spawn(len(self.each)), strict=True))
        return lambda parameters: functools.reduce(
            np.add, (self._offset(t, designs[t.name], parameters, own) for t, own in streams)
        )

    def _offset(
        self, term: GroupTerm, design: Floats, parameters: Parameters, rng: np.random.Generator
    ) -> Floats:
        codes = design[:, 0].astype(np.intp)
        sd, correlation, fitted = (parameters[v.name] for v in self.effects.variables(term))
        fitted = fitted.swapaxes(1, 2)
        by_row = fitted[:, codes.clip(0, fitted.shape[1] - 1)] * (codes != ANY_GROUP)[:, None, None]
        if (new := codes >= fitted.shape[1]).any():
            distinct, which = np.unique(codes[new], return_inverse=True)
            by_row[:, new] = _new_effects(sd, correlation, len(distinct), rng)[:, which]
        return np.einsum("nt,dnts->dns", design[:, 1:], by_row)

    def extended(
        self, parameters: Parameters, designs: Designs, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """The effects of the fitted groups, and then of the new ones."""
        effects = {}
        for term in self.each.values():
            own = self.effects.variables(term)
            sd, correlation, fitted = (parameters[variable.name] for variable in own)
            if (count := int(designs[term.name][:, 0].max()) + 1 - fitted.shape[2]) > 0:
                new = _new_effects(sd, correlation, count, rng).swapaxes(1, 2)
                effects[own.effects.name] = np.concatenate([fitted, new], axis=2)
        return effects

    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        effects, drawn = self.effects, dict[str, Floats]()
        for term in self.each.values():
            widths = rng.standard_normal((count, 1, term.basis.shape[1])).repeat(effects.size, 2)
            df, size = effects.prior.df, widths.shape[2]
            scale = df * widths**2 * np.eye(size)
            cov = conjugate.inverse_wishart(np.full(count, df + size - 1), scale, rng)
            noise = rng.standard_normal((count, len(term.grouping.levels), size))
            drawn |= effects.report(term, cov, noise @ np.linalg.cholesky(cov).mT)
        return drawn

    def stan_data(self, rows: Integers, informed: bool) -> list[Declaration]:
        effects, name = self.effects, self.parameter
        axes, settings, key = f"{name}_axes", f"{name}_settings", effects.predictor.key
        data = stan.prefixed(
            name,
            Declaration("axes", stan.integer(1), effects.size, heading=_SAMPLED.format(name)),
            Declaration("frame", stan.matrix(axes, axes), effects.frame),
            Declaration("sd_prior_df", stan.real(0), effects.prior.df),
        )
        first, setting = rows[distinct_rows(key[rows])[0]], distinct_rows(key)[1]
        sizes = np.bincount(setting, effects.predictor.counts)
        for prefix, term in self.each.items():
            levels, terms, level = f"{prefix}_levels", f"{prefix}_terms", term.grouping.codes[first]
            order = np.argsort(level, kind="stable")
            guess, precision = guesses.guess(effects, term)
            weights = guesses.weights(term)[first] * sizes[setting[first], None]
            by_group = stan.matrix(levels, f"{prefix}_D")
            own_axes = guesses.own_axes(effects, term, informed).swapaxes(0, 1)
            data += stan.prefixed(
                prefix,
                Declaration("levels", stan.integer(2), len(guess), heading="One group term."),
                Declaration("terms", stan.integer(1), term.basis.shape[1]),
                Declaration("D", stan.integer(1), guess.shape[1], "terms times axes"),
                Declaration("level", stan.indices(settings, levels), level + 1),
                Declaration("basis", stan.matrix(settings, terms), term.basis[first]),
                Declaration("rotation", stan.matrix(terms, terms), term.predictor.rotation),
                Declaration("guess", by_group, guess, heading=_FOR_SPEED),
                Declaration("precision", replace(by_group, lower=0), precision * informed),
                Declaration("own_axes", stan.array(f"{prefix}_D", by_group), own_axes),
                Declaration("order", stan.indices(settings, settings), order + 1),
                Declaration("last", stan.indices(levels, settings), np.cumsum(np.bincount(level))),
                Declaration("weight", stan.matrix(settings, terms), weights[order]),
            )
        return data

    def stan_names(self, renamed: Callable[[str], str]) -> list[GroupNames]:
        """For a program in which what each state has its own of is `renamed`."""
        return [
            GroupNames(
                **{
                    x: renamed(f"{prefix}_{x}")
                    for x in ("raw", "log_sd", "L", "guess", "precision")
                },
                by_term=tuple(f"{prefix}_{x}" for x in ("basis", "rotation", "weight")),
                is_measured=guesses.is_finest(self.effects, term),
            )
            for prefix, term in self.each.items()
        ]

    def stan_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        parameters = []
        for prefix, term in self.each.items():
            (guess, precision), size = guesses.guess(self.effects, term), f"{prefix}_D"
            sd = guesses.random_sd(guess, precision, (), rng)
            raw = rng.uniform(-0.5, 0.5, guess.shape)
            parameters += stan.prefixed(
                prefix,
                Declaration("log_sd", stan.vector(size), np.log(sd)),
                Declaration("L", stan.Type("cholesky_factor_corr", (size,)), np.eye(len(sd))),
                Declaration("raw", stan.matrix(f"{prefix}_levels", size), raw),
            )
        return parameters

    def stan_outputs(self) -> list[Declaration]:
        outputs, axes = [], f"{self.parameter}_axes"
        for prefix in self.each:
            terms, size = f"{prefix}_terms", f"{prefix}_D"
            outputs += stan.prefixed(
                prefix,
                Declaration("sd", stan.matrix(terms, axes)),
                Declaration("corr", stan.matrix(size, size)),
                Declaration("effect", stan.array(terms, stan.matrix(f"{prefix}_levels", axes))),
            )
        return outputs


def _new_effects(sd: Floats, correlation: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Of so many groups (draw, group, term, axis)."""
    noise = rng.standard_normal((len(sd), count, sd[0].size))
    root = np.linalg.cholesky(correlation + 1e-12 * np.eye(sd[0].size))
    return (noise @ root.mT).reshape(*noise.shape[:2], *sd.shape[1:]) * sd[:, None]
