"""The script's starting values: near a rough fit to the user's table, or else neutral."""

import math
from collections.abc import Iterator

import numpy as np

from stan_directional.codegen import Declaration
from stan_directional.fitting import plain
from stan_directional.fitting.other_tables.code import (
    DATA,
    Assign,
    Call,
    Comment,
    Datum,
    Define,
    Each,
    Expression,
    Name,
    Statement,
)
from stan_directional.fitting.other_tables.data import group_terms
from stan_directional.fitting.other_tables.response import as_exact
from stan_directional.plain.formulas import Linear, PlainFormula, Positive
from stan_directional.specification import Specification

_ROUGH, _ROUGHS, _ERRORS = Name("rough"), Name("roughs"), Name("errors")
_LINEAR_SDS = Call("linear_sds", _ROUGH)
#: By the observation that marks a program, parameters that follow the rows' units or spread.
_BY_OBSERVATION: dict[str, dict[str, Expression]] = {
    "angle": {"unseen": Call("start_unseen", _ROUGH)},
    "y": {
        "sd": Call("near", _LINEAR_SDS),
        "sd_linear": Call("near", _LINEAR_SDS),
        "lam": Each("*", Call("between", -0.2, 0.2, Datum("Q")), _LINEAR_SDS),
        "unseen": Call("start_unseen", _ROUGH),
    },
    "x": {
        "alpha": Call("near", Each("/", 1.3, _LINEAR_SDS)),
        "beta": Each("exp", Each("-", Call("linear_means", _ROUGH))),
    },
}
#: The predictors of a step's parameters. The rough fit is to the logarithms of steps above 0.
_STEP_LINKS: dict[str, Expression] = {
    "step_mean": Call("linear_means", _ROUGH),
    "step_sd": Each("+", Call("linear_means", _ROUGH), Each("log", _LINEAR_SDS)),
    "zero_mass": -3,
}


def statements(model: Specification, chains: int) -> Iterator[Statement]:
    starts, rng = _Starts(model), np.random.default_rng(0)
    every = plain.declared_parameters(model, 0, rng)
    yield Comment("Starting values near this table, and different for each chain.")
    rows = as_exact(model, DATA)
    roughs = Call("rough_fits", rows)
    if model.data.means:
        yield Assign(_ERRORS, rows)
        rows, roughs = _ERRORS, Call("copies", _ROUGH, model.components)
    yield Assign(_ROUGH, Call("rough_fit", rows))
    if not model.is_mixed:
        yield Define("start", (), starts.of(every))
    else:
        own = starts.of(plain.state_parameters(model, 0, 0, rng))
        shared = starts.of([declaration for declaration in every if declaration.name not in own])
        yield Assign(_ROUGHS, roughs)
        yield Define("start_component", (_ROUGH.text,), own)
        yield Define("start", (), Call("mixture_start", _ROUGHS, Name("start_component"), shared))
    yield Assign(Name("starts"), Call("for_chains", Name("start"), chains))


class _Starts:
    def __init__(self, model: Specification) -> None:
        part = model.family.plain
        self._data = {own.name for own in plain.declared_data(model)}
        self._mu_is_linear = isinstance(part.formulas[0], Linear)
        self._has_principal_axis = "mean_direction" in part.axes
        #: The entries of some parameters, row by row.
        self._entries: dict[str, Expression] = _of_states(model)
        if model.data.means:
            self._entries["mu_vector"] = Call("start_free_means", _ERRORS)
        for observation, entries in _BY_OBSERVATION.items():
            self._entries |= entries if observation in self._data else {}
        for formula in part.formulas:
            name = formula.parameter(np.ones((len(formula.predictor.terms), formula.columns))).name
            self._entries[name] = self._of_formula(formula)
            if formula.name == "Sigma":
                self._entries["mu_unscaled"] = Call("start_unit_mean", _ROUGH)
                sizes = Call("log_sizes", _ROUGH, formula.columns)
                own = Call("start_coefficients", Datum("Sigma_design"), sizes)
                self._entries["Sigma_unscaled"] = own
        for prefix, term in group_terms(model.all_terms).items():
            design = [Datum(name)] if (name := f"{prefix}_design") in self._data else []
            scale = Datum(f"{term.predictor.name}_sd_prior_scale")
            self._entries[f"{prefix}_sd"] = Call("start_group_sd", scale, *design)

    def of(self, declarations: list[Declaration]) -> dict[str, Expression]:
        """Those that it leaves out start where Stan puts them."""
        starts = {own.name: self._start(own) for own in declarations}
        return {name: start for name, start in starts.items() if start is not None}

    def _start(self, own: Declaration) -> Expression:
        sizes = _sizes(own)
        if (entries := self._entries.get(own.name)) is None:
            return _neutral(own, sizes)
        return entries if own.name == "unseen" else Call("shaped", entries, *sizes)

    def _of_formula(self, formula: PlainFormula) -> Expression:
        if formula.name == "mu":
            return Call("start_mean" if self._mu_is_linear else "start_direction", _ROUGH)
        design = Datum(f"{formula.name}_design")
        if self._has_principal_axis:
            shape = Call("cluster_shape", _ROUGH, formula.columns)
            return (
                Call("start_coefficients", design, shape) if formula.varies else Call("near", shape)
            )
        if not isinstance(formula, Positive) or self._mu_is_linear:
            zeros = Call("zeros", formula.columns)
            return Call("start_coefficients", design, zeros) if formula.varies else None
        values: Expression = Call("concentrations", _ROUGH)
        link: Expression = Each("log", values)
        if formula.name in _STEP_LINKS:
            link = _STEP_LINKS[formula.name]
            values = Each("exp", link)
        if formula.varies:
            return Call("start_coefficients", design, link)
        near = Call("near", values)
        return near if formula.upper is None else Call("from_odds", near, formula.upper)


def _of_states(model: Specification) -> dict[str, Expression]:
    """Shares start near the clusters', and a chain stays about four times in five."""
    count = model.components
    weights = Call("start_weights", _ROUGHS, uniform=model.sharing.uniform or None)
    of_moves = Each(
        "+", Call("zeros", count * (count - 1)), round(math.log(0.25 / max(count - 1, 1)), 2)
    )
    of_weights = Call("start_log_odds", weights)
    return {
        "weight": weights,
        "weight_coef": Call("start_coefficients", Datum("weight_design"), of_weights),
        "initial": weights,
        "transition": Call("start_transitions", count),
        "transition_coef": Call("start_coefficients", Datum("transition_design"), of_moves),
    }


def _sizes(own: Declaration) -> list[Expression]:
    """Numbers, but for those of rows and of groups, which the table decides."""
    sizes: list[Expression] = list(np.shape(own.value))
    for place, size in enumerate((*own.type.array, *own.type.sizes)):
        if size == "N" or str(size).endswith("_levels"):
            sizes[place] = Datum(str(size))
    return sizes


def _neutral(own: Declaration, sizes: list[Expression]) -> Expression:
    if own.type.offset:  # Stan starts around the program's own estimate
        return None
    kind, lower, upper = own.type.kind, own.type.lower, own.type.upper
    if kind.startswith(("cov", "corr", "cholesky")) and not own.type.array:
        return Call("identity_matrix", sizes[0])
    if kind not in ("real", "vector", "row_vector", "matrix"):
        return None
    if lower is not None and upper is not None:
        middle, reach = (float(lower) + float(upper)) / 2, (float(upper) - float(lower)) / 10
    else:
        middle, reach = (0 if lower is None else float(lower) + 1), 0.2
    return Call("between", round(middle - reach, 6), round(middle + reach, 6), *sizes)
