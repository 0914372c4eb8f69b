"""Each cluster's fit under very weak priors, and the default priors that follow from those."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats
from stan_directional.families.generic import target as generic
from stan_directional.families.generic.definition import HIGHEST
from stan_directional.families.step_turn.kinds import Kinds
from stan_directional.families.step_turn.priors import Priors
from stan_directional.families.step_turn.response import StepAndTurn
from stan_directional.families.step_turn.target import Parts, Target
from stan_directional.priors import InverseGamma, LogNormal, Prior, TurnConcentration, VonMises
from stan_directional.rows import Rows
from stan_directional.terms.basis import Basis

_HEADROOM = 20  # the default prior fades out at this many times the highest concentration
_TIGHT_TURNS = (
    10.0  # it allows for this at least: clusters of steps can hide a tight state of turns
)
_NARROW_TURNS, _NARROW_STEPS = 2e-5, 1e-4  # radians, and the standard deviation over the mean
_FEWEST = 3  # turns or steps; a cluster with fewer starts from all rows'


@dataclass(frozen=True)
class Rough:
    kinds: Kinds
    data: Rows
    response: StepAndTurn
    bases: Mapping[str, Basis]

    def target(self, rows: Booleans, stated: Mapping[str, Prior]) -> Target:
        """For a pilot fit, so without the group effects on mu."""
        priors = Priors.of(stated, self.kinds, self.data, self.bases)
        vectors = np.column_stack([self.data.aligned[rows, :2], self.data.vectors[rows, 2]])
        is_joined = priors.on_turn_vector is not None
        return Target(self.kinds, self.bases, vectors, np.flatnonzero(rows), priors, is_joined)

    def fit(self, clusters: Booleans) -> tuple[list[Parts], dict[str, Prior], bool]:
        """Each cluster's coefficients, the default priors, and whether any cluster collapses."""
        weak = self._priors(np.exp(HIGHEST), LogNormal(np.log(min(self._spread, 1)), 1.5))
        fits, concentrations, variations = [], [], []
        for rows in clusters:
            target = self.target(rows, weak)
            point = target.mode(self._start(rows))
            if not is_collapsed(target, point):
                own = target.coefficients(point)
                name = self.kinds.concentration
                concentrations.append(np.cosh(self.kinds.radius(target.designs[name] @ own[name])))
                variations.append(target.step_law(target.predictors(point)).length.cv)
            else:
                own = self._start(rows, is_wary=True)
            fits.append(own)
        highest = max([_TIGHT_TURNS, *(x.max() for x in concentrations)])
        least = min((x.min() for x in variations), default=min(self._spread, 1))
        default = self._priors(_HEADROOM * highest, InverseGamma(2, least))
        return fits, default, len(variations) < len(clusters)

    def _priors(self, highest: float, on_variation: Prior) -> dict[str, Prior]:
        stated = {
            "mu": VonMises(0, 0),
            self.kinds.concentration: TurnConcentration(highest),
            "step_mean": LogNormal(self._centre, np.hypot(1, self._spread)),
            "step_cv": on_variation,
        }
        if "zero_mass" in self.bases:
            stated["zero_mass"] = LogNormal(self._log_odds(np.ones(len(self._logs), bool)), 2)
        return stated

    def _start(self, rows: Booleans, is_wary: bool = False) -> Parts:
        """Near a cluster's rows; or, if `is_wary`, with spreads that are surely not too small."""
        bases, name = self.bases, self.kinds.concentration
        turned = self._among(rows, ~np.isnan(self.data.vectors[:, 0]))
        turns = generic.Target(
            self.kinds.definition,
            {own: bases[own] for own in ("mu", name)},
            self.data.aligned[turned, :2],
            np.flatnonzero(turned),
            is_angle=True,
        )
        start = turns.split(turns.start()[0])

        moved, basis = self._among(rows, ~np.isnan(self._logs)), bases["step_mean"]
        logs, counts = self._logs[moved], self.data.counts[moved]
        design = basis.settings[basis.setting[moved]]
        # The least change from one mean for all, so that absent levels get a start too.
        mean = weighted.mean(logs, counts) * basis.ones
        mean = mean + weighted.least_squares(design, logs - design @ mean, counts)
        ratios = np.exp(logs - design @ mean)
        mean = mean + np.log(weighted.mean(ratios, counts)) * basis.ones
        cv = float(weighted.std(ratios, counts) / weighted.mean(ratios, counts))
        log_sds = (basis.settings @ mean)[basis.setting] + np.log(1 if is_wary else max(cv, 1e-3))
        own = bases["step_sd"]
        sd = weighted.least_squares(own.settings[own.setting], log_sds, self.data.counts)
        start |= {"step_mean": mean[:, None], "step_sd": sd[:, None]}
        if is_wary:
            start[name] = np.zeros_like(start[name])
        if "zero_mass" in bases:
            start["zero_mass"] = self._log_odds(rows) * bases["zero_mass"].ones[:, None]
        return start

    def _among(self, rows: Booleans, seen: Booleans) -> Booleans:
        return rows & seen if self.data.counts @ (rows & seen) >= _FEWEST else seen

    def _log_odds(self, rows: Booleans) -> float:
        """Of a step of 0, after half a step of each kind is added."""
        steps, counts = self.data.vectors[rows, 2], self.data.counts[rows]
        return float(np.log((counts @ (steps == 0) + 0.5) / (counts @ (steps > 0) + 0.5)))

    @cached_property
    def _logs(self) -> Floats:
        return self.response.log_steps(self.data.vectors)

    @property
    def _centre(self) -> float:
        return float(weighted.nanmean(self._logs, self.data.counts))

    @property
    def _spread(self) -> float:
        return float(weighted.nanstd(self._logs, self.data.counts))


def is_collapsed(target: Target, point: Floats) -> bool:
    """Whether some row's turn or step has hardly any spread."""
    predictors = target.predictors(point)
    turn, step = target.turn_law(predictors), target.step_law(predictors)
    return bool(turn.width().min() < _NARROW_TURNS or step.length.cv.min() < _NARROW_STEPS)
