"""Abe and Ley's distribution as a model."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.models import laplace, mixture
from stan_directional.models.abe_ley.law import AbeLeyLaw
from stan_directional.models.abe_ley.priors import Priors
from stan_directional.models.abe_ley.target import Target, length_prior
from stan_directional.models.base import Model
from stan_directional.models.family import Parameters
from stan_directional.models.piloted import Piloted
from stan_directional.models.rows import Designs, Observations
from stan_directional.models.variables import Variable
from stan_directional.priors import Prior
from stan_directional.responses import Angle, Linear
from stan_directional.responses.joint import Joint


class _Cylindrical(Joint):
    """One angle and one positive variable."""

    def __init__(self, parts: object) -> None:
        super().__init__(parts, "AbeLey")
        if (len(self.angles), len(self.linears)) != (1, 1):
            raise InputError(
                f"AbeLey takes one sd.Angle and one sd.Linear, not {self!r}. Use sd.JPNSN for more."
            )

    def _read(self, table: pd.DataFrame) -> Floats:
        values = super()._read(table)
        self.linears[0]._require_positive(
            table, values[:, 1], "where AbeLey has no density", "use sd.JPNSN"
        )
        return values


class AbeLey(Piloted, Model):
    """An angle and a positive variable that is Weibull given the angle; see `sd.stats.abe_ley`.

    Missing response cells are integrated out, and then imputed.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        A list of one `sd.Angle` and one `sd.Linear`. The parameters are the same with or without
        ``log=True``, which makes densities, scores and summaries those of the logarithm.
    priors
        A dict by parameter (see `sd.priors`), or "paper". ``model.priors`` shows the defaults.
    components
        The number of components of a finite mixture.
    """

    response: Joint
    _template = "abe_ley/program.stan.j2"

    def __init__(
        self,
        data: Any,
        response: Sequence[Angle | Linear],
        *,
        priors: Mapping[str, Prior] | Literal["paper"] | None = None,
        components: int | None = None,
    ) -> None:
        self.response = _Cylindrical(response)
        self._arguments = {"response": self.response.parts, "priors": copy.copy(priors)}
        self._data = Observations.read(data, self.response, [])
        logs = np.column_stack([self._data.vectors[:, :2], np.log(self._data.values[:, 1])])
        mean, sd = float(np.nanmean(logs[:, 2])), float(np.nanstd(logs[:, 2]))
        self._clusters = mixture.clusters(self.response._filled(logs), components)
        self._target = Target(logs, mean, sd, Priors.resolve(priors, mean, sd, self.components))
        self._pilots = [self._pilot(rows) for rows in self._clusters]
        self._check()

    def _pilot(self, rows: Booleans) -> laplace.Pilot:
        own = replace(self._target, logs=self._target.logs[rows])
        posterior = laplace.by_differences(lambda x: own.log_density(x).sum(-1) + own.log_prior(x))
        return laplace.fit_pilot(posterior, own.starts(), len(own.logs))

    def _own_priors(self) -> dict[str, Prior]:
        return dict(self._target.priors.stated)

    def _description(self) -> str:
        return self._call("AbeLey", [repr(self.response)])

    def _variables(self) -> list[Variable]:
        return [
            Variable("alpha", (), "Shape of the positive variable"),
            Variable("beta", (), "Its rate"),
            Variable("mu", (), "Location, in radians: average it as an angle", angle=True),
            Variable("kappa", (), "The angle's concentration, and its tie to the variable"),
            Variable("lam", (), "Sine-skewness of the angle"),
        ]

    def _axes(self) -> dict[str, Sequence[Any]]:
        return {}

    def _law(self, parameters: Parameters, designs: Designs) -> AbeLeyLaw:
        return AbeLeyLaw.of(parameters, self.response.linears[0].log)

    def _template_options(self) -> dict[str, Any]:
        return {"predictors": [], "missing": bool(np.isnan(self._data.values).any())}

    @property
    def _takes_threads(self) -> bool:
        return not np.isnan(self._data.values).any()

    def _statistics(self) -> dict[str, Floats]:
        return {}

    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        target, seen = self._target, self.response._seen(self._data.vectors[rows])
        logs = np.nan_to_num(target.logs[rows])
        found = {
            "direction": logs[:, :2],
            "y": logs[:, 2],
            "y_mean": target.mean,
            "y_sd": target.sd,
            "per_log": int(self.response.linears[0].log),
            "mu_prior_pull": target.priors.pull,
            "positive_prior_settings": target.priors.settings,
        }
        if not seen.all():
            alone = np.flatnonzero(seen[:, 1] & ~seen[:, 0])
            found |= {"has_angle": seen[:, 0] * 1.0, "has_y": seen[:, 1] * 1.0}
            found |= {"A": len(alone), "y_alone": alone + 1}
        return found

    def _sampler(self, chains: range, plain: bool, rng: np.random.Generator) -> Metropolis:
        return self._metropolis(self._target, chains, rng)

    def _maximise(self) -> tuple[dict[str, Floats], float]:
        target = self._target
        likelihood = laplace.by_differences(
            lambda x: target.log_density(x).sum(-1) + length_prior(x)
        )
        found = laplace.climb(likelihood, self._pilots[0].points, len(target.logs))
        estimate = target.parameters(found.point[0])
        if not found.converged[0]:
            raise InputError("The optimiser did not converge: the rows are too few. Use fit().")
        if abs(estimate["lam"]) > 0.9999 or estimate["kappa"] < 1e-4:
            warn(
                "The maximum lies on the edge of the parameter space: kappa is 0 or the skew is "
                "full. Use fit() to see how uncertain it is.",
                FitWarning,
            )
        estimate = {name: np.asarray(value) for name, value in estimate.items()}
        return estimate, float(self._law(estimate, {}).logpdf(self._data.vectors).sum())
