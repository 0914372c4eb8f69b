"""The data, starting values and names that templates/groups.stan.j2 declares."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stan_directional.arrays import Integers
from stan_directional.formulas import GroupTerm
from stan_directional.models.groups import guesses
from stan_directional.models.groups.terms import Effects
from stan_directional.models.rows import distinct_rows

Groups = Mapping[str, Effects]


def names(groups: Groups) -> dict[str, str]:
    """Each variable's name in the program, which must not hold a column's name."""
    return {
        variable.name: f"{prefix}_{suffix}"
        for prefix, effects, term in _each(groups)
        for suffix, variable in zip(("sd", "corr", "effect"), effects.variables(term), strict=True)
    }


def data(groups: Groups, rows: Integers, informed: bool) -> dict[str, Any]:
    """For the settings that `rows` have. Unless `informed`, the rows will have no likelihood."""
    found: dict[str, Any] = {}
    for name, effects in groups.items():
        found[f"{name}_axes"], found[f"{name}_sd_prior_df"] = effects.size, effects.prior.df
        found[f"{name}_frame"] = effects.frame
    for prefix, effects, term in _each(groups):
        key = effects.predictor.key
        first = rows[distinct_rows(key[rows])[0]]
        setting = distinct_rows(key)[1]
        level, weights = term.grouping.codes[first], guesses.weights(term)
        order, (guess, precision) = np.argsort(level, kind="stable"), guesses.guess(effects, term)
        own = {
            "levels": len(guess),
            "terms": term.basis.shape[1],
            "level": level + 1,
            "basis": term.basis[first],
            "rotation": term.predictor.rotation,
            "guess": guess,
            "precision": precision * informed,
            "order": order + 1,
            "last": np.cumsum(np.bincount(level)),
            "weight": (weights[first] * np.bincount(setting)[setting[first], None])[order],
        }
        found |= {f"{prefix}_{key}": value for key, value in own.items()}
    return found


def init(groups: Groups, rng: np.random.Generator) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for prefix, effects, term in _each(groups):
        guess, precision = guesses.guess(effects, term)
        found[f"{prefix}_log_sd"] = np.log(guesses.random_sd(guess, precision, (), rng))
        found[f"{prefix}_L"] = np.eye(guess.shape[1])
        found[f"{prefix}_raw"] = rng.uniform(-0.5, 0.5, guess.shape)
    return found


def _each(groups: Groups) -> Iterator[tuple[str, Effects, GroupTerm]]:
    for name, effects in groups.items():
        for number, term in enumerate(effects.predictor.groups, 1):
            yield f"{name}_g{number}", effects, term
