"""The calls that every model has, written once on top of its specification."""

import copy
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd
import xarray as xr

from stan_directional import inference_data
from stan_directional.combinations import Feature
from stan_directional.engines.base import MAX_TREEDEPTH
from stan_directional.engines.replicates import generator
from stan_directional.errors import InputError, whole_number
from stan_directional.fitting import export, prior_draws
from stan_directional.fitting.fits import fit_all, maximise, warn_of_doubts
from stan_directional.fitting.options import Options
from stan_directional.inference_data import InferenceData
from stan_directional.posterior import by_row
from stan_directional.posterior.effects.table import effects
from stan_directional.posterior.labelling import MaximumLikelihood, posterior_of
from stan_directional.posterior.marginals import Angles, Marginals
from stan_directional.specification import Specification
from stan_directional.storage import files


class Model(Specification):
    """A family bound to data. Nothing here changes the model, so calls can come in any order."""

    def __new__(cls, *_: Any, **named: Any) -> Self:
        """Refuse by name what other families take, where Python would only call it unexpected."""
        if "components" in named:
            cls.profile.require(Feature.MIXTURES)
        if "states" in named:
            cls.profile.require(Feature.MARKOV)
        if "weight" in named:
            cls.profile.require(Feature.WEIGHTS)
        if "uniform" in named:
            cls.profile.require(Feature.UNIFORM)
        if "means" in named:
            cls.profile.require(Feature.MEANS)
        if "mu" in named:
            cls.profile.require(Feature.FORMULAS)
        return super().__new__(cls)

    def __repr__(self) -> str:
        counted = "" if self.data.counted_by is None else f"{self.data.total} observations in "
        return f"<{self.description} on {counted}{len(self.data.source)} rows>"

    def fit(
        self,
        engine: str = "auto",
        chains: int = 4,
        draws: int = 1000,
        warmup: int | None = None,
        seed: int | None = None,
        progress: bool = True,
        executor: Executor | None = None,
        *,
        target_accept: float | None = None,
        max_treedepth: int = MAX_TREEDEPTH,
        threads: int = 1,
        scale_move: bool = True,
        thin: int | None = None,
        keep_latent: bool = False,
        check: bool = True,
    ) -> InferenceData:
        """Draw from the posterior. Warns with `FitWarning` if the draws cannot be trusted.

        Parameters
        ----------
        engine
            "cmdstan", "stanli", "gibbs", or "auto": a usable CmdStan if there is one, else stanli.
            For the families whose Gibbs sampler is faster, "auto" is that unless NUTS is given
            options or there are group terms.
        chains, draws, warmup
            The number of chains, and of kept and warm-up iterations in each. Warm-up is 1000 by
            default, or less where many rows or groups make more needless.
        seed
            The same seed gives the same draws on the same engine and machine. If omitted, one is
            chosen and recorded in the result's ``attrs``.
        progress
            Show a progress bar.
        executor
            Run the chains on this executor or Dask client rather than in local worker processes.
        target_accept, max_treedepth
            NUTS's options. A higher `target_accept` takes smaller steps. It is 0.95 by default,
            0.9 with many groups, or 0.8 where the posterior is nearly normal.
        threads
            How many threads share the rows in each chain of NUTS.
        scale_move, thin
            The Gibbs sampler's options. Without `scale_move` it is the paper's plain sampler.
            `thin` is the number of sweeps for each draw; by default, a longer warm-up chooses it.
        keep_latent
            Store the latent variables of each row. Draws of missing cells are always stored.
        check
            Test the fitted model against its data, as `sd.check` does, and warn with
            `MisfitWarning` of each check that fails.
        """
        options = Options.of(
            seed, engine=engine, chains=chains, draws=draws, warmup=warmup, progress=progress,
            executor=executor, target_accept=target_accept, max_treedepth=max_treedepth,
            threads=threads, scale_move=scale_move, thin=thin, keep_latent=keep_latent,
            check=check,
        )  # fmt: skip
        return fit_all([self], options)[0]

    def mle(self, *, check: bool = True) -> MaximumLikelihood:
        """The maximum-likelihood estimate. Warns with `FitWarning` if the data do not fix it.

        With `check`, it also tests the model against its data, as `fit` does.
        """
        return maximise(self, check)

    def sample_prior(self, draws: int = 1000, seed: int | None = None) -> xr.Dataset:
        """Draws of the parameters from the prior. `predict` and `density` take them as `idata`."""
        return prior_draws.draw(self, whole_number("draws", draws, 1), generator(seed))

    def log_density(self, idata: InferenceData, data: Any = None) -> xr.DataArray:
        """The log density (chain, draw, row) of the fitted rows, or of those in `data`.

        It is per unit surface area (per radian on the circle) and has every constant. With hidden
        states, it is each row's given the earlier ones, so the rows add up to the log-likelihood.
        """
        return by_row.log_density(self, posterior_of(self, idata), data)

    def predict(
        self,
        idata: InferenceData,
        data: Any = None,
        seed: int | None = None,
        *,
        given: str | Sequence[str] = (),
    ) -> xr.Dataset:
        """One predictive draw (chain, draw, row) of each response column, in the user's units.

        The rows are the fitted ones, or those in `data`, which needs only the covariates.
        Models of angles with linear variables can predict `given` some response columns. Those
        come back as they are, apart from their missing cells, which are predicted too.
        With hidden states, each draw simulates whole tracks from their starts.
        """
        posterior, rng = posterior_of(self, idata), generator(seed)
        return by_row.predict(self, posterior, data, rng, given)

    def effects(
        self,
        idata: InferenceData,
        term: str,
        kind: Literal["levels", "contrasts", "slopes"] = "levels",
        *,
        values: Any = None,
        at: Mapping[str, Any] | None = None,
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """How the mean direction changes with a column of the formulas, in the response's units.

        Other factors, numbers with two values, circular covariates and groups are averaged over,
        and other numbers are held at their means. A group that is the term, or is in `at`, keeps
        its own group-level covariates and parent groups. Where the mean direction may not exist,
        `defined` is False and a `FitWarning` says so. Hidden states are mixed in their long-run
        shares, which `sd.state_effects` gives.

        Parameters
        ----------
        kind
            "levels" gives the mean direction and spread at each value, and "contrasts" the signed
            angle between each pair. "slopes" gives the change for each unit of a number: at its
            mean, and averaged over the rows.
        values
            Of `term`. By default, its levels or groups, a number's values if they are few, or
            25 points over its range.
        at
            Values at which to hold other columns.
        prob
            The probability of the intervals, which run through the mean as in `sd.summary`.
        """
        return effects(self, inference_data.posterior(idata), term, kind, values, at, prob)

    def density(
        self,
        idata: InferenceData,
        columns: Angles | None = None,
        data: Any = None,
        *,
        given: Angles = (),
        prob: float = 0.95,
        draws: int = 1000,
    ) -> xr.Dataset:
        """The density of some angles, per unit of each: its `mean` and a `lower` to `upper` band.

        Hidden states are mixed in their long-run shares.

        Parameters
        ----------
        columns
            The angles, by name for a grid over their range, or as a dict of values. By default,
            all that are not given. The others are integrated out.
        data
            Rows of covariates. By default, the settings of the summary.
        given
            Angles to condition on, in the same form as `columns`.
        prob
            The probability of the band at each point.
        draws
            The most draws to use, evenly spaced.
        """
        fit = Marginals(self, inference_data.posterior(idata), data, draws)
        return fit.density(columns, given, prob)

    def mean_curve(
        self,
        idata: InferenceData,
        column: str,
        given: Angles,
        data: Any = None,
        *,
        prob: float = 0.95,
        draws: int = 1000,
    ) -> xr.Dataset:
        """One angle's mean direction given others: `mean`, `lower`, `upper` and `concentration`.

        The other arguments are those of `density`.
        """
        fit = Marginals(self, inference_data.posterior(idata), data, draws)
        return fit.mean_curve(column, given, prob)

    def angle_moments(
        self, idata: InferenceData, data: Any = None, *, draws: int = 1000
    ) -> xr.Dataset:
        """Draws of each angle's `mean_angle` and `concentration`, and each pair's `correlation`.

        `sd.summary` takes the result. The other arguments are those of `density`.
        """
        return Marginals(self, inference_data.posterior(idata), data, draws).moments()

    def row_parameters(self, idata: InferenceData, data: Any = None) -> xr.Dataset:
        """Draws (chain, draw, row, ...) of each parameter or `weight` that has a formula."""
        return by_row.parameters(self, posterior_of(self, idata), data)

    def membership(self, idata: InferenceData, data: Any = None) -> pd.DataFrame:
        """The posterior probability that each row (fitted, or in `data`) is from each component.

        With hidden states, it is that of each state given the whole track, for every row.
        """
        self._require_states("membership")
        return by_row.membership(self, posterior_of(self, idata), data)

    def decode(self, idata: InferenceData, data: Any = None) -> pd.Series:
        """The most probable path of hidden states: a state for each row, fitted or in `data`.

        It is Viterbi's path under the mean log probabilities of the draws, or under the result of
        `mle`. For a mixture, it is each row's most probable component.
        """
        self._require_states("decode")
        return by_row.decode(self, posterior_of(self, idata), data)

    def _require_states(self, call: str) -> None:
        if not self.is_mixed:
            raise InputError(
                f"{call} needs a mixture or hidden states. Give the model components=2 or more, "
                "uniform=True, or states=sd.Markov(2)."
            )

    def stan_code(self, *, log_lik: bool = False, plain: bool = False) -> str:
        """The Stan program. With `log_lik`, it also generates the pointwise log-likelihood.

        With `plain`, it is the program that a person would write: easier to read and edit, and
        good for other rows, but slower. Its posterior is the same.
        """
        return export.program(self, log_lik, plain).code

    def stan_data(self, *, log_lik: bool = False, plain: bool = False) -> dict[str, Any]:
        """The data for `stan_code`, as numbers and NumPy arrays."""
        return copy.deepcopy(dict(export.program(self, log_lik, plain).data))

    def export(
        self,
        folder: str | os.PathLike[str],
        *,
        log_lik: bool = False,
        plain: bool = False,
        overwrite: bool = False,
    ) -> Path:
        """Write the program, its data, starting values and a README, for use without Python.

        `log_lik` and `plain` are as in `stan_code`. A plain export's README shows how to fit
        another table. Files that differ from the new ones are replaced only with `overwrite`.
        """
        warn_of_doubts(self)
        folder = Path(folder).expanduser()
        export.write(self, folder, log_lik, plain, overwrite)
        return folder

    def save(
        self, idata: InferenceData, path: str | os.PathLike[str], *, overwrite: bool = False
    ) -> Path:
        """Write the model, its rows and the fit to one netCDF file, for `sd.load` or ArviZ."""
        path = Path(path).expanduser()
        files.save(self, idata, path, overwrite)
        return path
