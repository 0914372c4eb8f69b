"""The calls that every model has, written once on top of what a family declares."""

import copy
import os
import secrets
from concurrent.futures import Executor
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stan_directional import inference_data
from stan_directional.analysis import convergence
from stan_directional.codegen import export, render
from stan_directional.engines import running
from stan_directional.engines.base import OLDEST_STAN, Nuts, Program
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.inference_data import InferenceData
from stan_directional.models import by_row, results
from stan_directional.models.family import Family, MaximumLikelihood

_TARGET_ACCEPT = 0.95
_WARMUP = 1000
_EXPORTED_CHAINS = 4
# A dense metric pays until warm-up is too short to estimate it.
_DENSE_UP_TO = 100


class Model(Family):
    """A family bound to data. Nothing here changes the model, so calls can come in any order."""

    def __repr__(self) -> str:
        return f"<{self._description()} on {len(self._data.table)} rows>"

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
        target_accept: float = _TARGET_ACCEPT,
        max_treedepth: int = 10,
        keep_latent: bool = False,
    ) -> InferenceData:
        """Draw from the posterior. Warns with `FitWarning` if the draws cannot be trusted.

        Parameters
        ----------
        engine
            "cmdstan", "stanli", or "auto": CmdStan when a usable one is installed, else stanli.
        chains, draws, warmup
            The number of chains, and of kept and warm-up iterations (1000 by default) in each.
        seed
            The same seed gives the same draws on the same engine and machine. If omitted, one is
            chosen and recorded in the result's ``attrs``.
        progress
            Show a progress bar.
        executor
            Run the chains on this executor rather than in local worker processes.
        target_accept, max_treedepth
            NUTS's settings. A higher `target_accept` takes smaller steps.
        keep_latent
            Store the latent variables of each row.
        """
        chains = _whole("chains", chains, 1)
        seed = secrets.randbits(31) if seed is None else _whole("seed", seed, 0)
        if not (isinstance(target_accept, Real) and 0 < target_accept < 1):
            raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
        nuts = Nuts(
            _WARMUP if warmup is None else _whole("warmup", warmup, 1),
            _whole("draws", draws, 1),
            float(target_accept),
            _whole("max_treedepth", max_treedepth, 1),
        )
        if keep_latent and not self._latent():
            raise InputError("This model has no latent variables. Leave out keep_latent.")
        program = self._program(keep_latent=keep_latent)
        stan = running.ready_engine(engine, program, progress)
        for doubt in self._doubts():
            warn(doubt, FitWarning)

        calls = running.stan_chains(stan, program, nuts, self._starts(seed, chains))
        sampled = running.run_chains(calls, nuts.warmup + nuts.draws, progress, executor)
        settings = {"engine": stan.name, "engine_version": stan.version, "seed": seed, **vars(nuts)}
        groups, attrs = results.groups(self, sampled, settings, announce=progress)
        if problems := convergence.problems(
            groups["posterior"], groups["sample_stats"], nuts.target_accept
        ):
            warn(" ".join(problems), FitWarning)
        if notes := [*self._doubts(), *problems]:
            attrs["fit_warnings"] = " ".join(notes)
        return inference_data.assemble(groups, attrs)

    def mle(self) -> MaximumLikelihood:
        """The maximum-likelihood estimate. Warns with `FitWarning` if the data do not fix it."""
        if doubts := self._doubts():
            raise InputError(f"The likelihood has no maximum. {' '.join(doubts)}")
        parameters, log_likelihood = self._maximise()
        return MaximumLikelihood(self._complete(parameters), log_likelihood)

    def log_density(self, idata: InferenceData, data: Any = None) -> xr.DataArray:
        """The log density (chain, draw, row) of the fitted rows, or of those in `data`.

        It is per unit surface area (per radian on the circle) and has every constant.
        """
        return by_row.log_density(self, inference_data.posterior(idata), data)

    def predict(
        self, idata: InferenceData, data: Any = None, seed: int | None = None
    ) -> xr.Dataset:
        """One predictive draw (chain, draw, row) of each response column, in the user's units.

        The rows are the fitted ones, or those in `data`, which needs only the covariates.
        """
        rng = np.random.default_rng(None if seed is None else _whole("seed", seed, 0))
        return by_row.predict(self, inference_data.posterior(idata), data, rng)

    def row_parameters(self, idata: InferenceData, data: Any = None) -> xr.Dataset:
        """Draws (chain, draw, row, component) of each parameter that has a formula."""
        return by_row.parameters(self, inference_data.posterior(idata), data)

    def stan_code(self, *, log_lik: bool = False) -> str:
        """The Stan program. With `log_lik`, it also generates the pointwise log-likelihood."""
        return self._program(log_lik=log_lik).code

    def stan_data(self, *, log_lik: bool = False) -> dict[str, Any]:
        """The data for `stan_code`, as numbers and NumPy arrays."""
        return copy.deepcopy(self._stan_data(log_lik))

    def export(
        self, folder: str | os.PathLike[str], *, log_lik: bool = False, overwrite: bool = False
    ) -> Path:
        """Write the program, its data, starting values and a README, for use without Python.

        With `log_lik`, the program also generates the pointwise log-likelihood. Files that
        differ from the new ones are replaced only with `overwrite`.
        """
        program = self._program(log_lik=log_lik)
        variables = self._variables()
        readme = render.render(
            "export_readme.md.j2",
            description=self._description(),
            convention=self.response._convention(),
            oldest_stan=".".join(map(str, OLDEST_STAN)),
            rows=len(self._data.table),
            chains=_EXPORTED_CHAINS,
            target_accept=_TARGET_ACCEPT,
            metric=program.metric,
            variables=variables,
            coords={dim: self._coords()[dim] for v in variables for dim in v.dims},
            log_lik=log_lik,
            priors=self.priors,
        )
        for doubt in self._doubts():
            warn(doubt, FitWarning)
        folder = Path(folder).expanduser()
        export.write_folder(
            folder,
            code=program.code,
            data=program.data,
            inits=[init for init, _ in self._starts(0, _EXPORTED_CHAINS)],
            readme=readme,
            overwrite=overwrite,
        )
        return folder

    def _program(self, *, log_lik: bool = False, keep_latent: bool = False) -> Program:
        options = {**self._template_options(), "log_lik": log_lik, "keep_latent": keep_latent}
        outputs = [*self._variables(), *(self._latent() if keep_latent else ())]
        unknowns = sum(np.size(value) for value in self._starts(0, 1)[0][0].values())
        return Program(
            render.render(self._template, **options),
            self._stan_data(log_lik),
            tuple(variable.name for variable in outputs),
            "dense_e" if unknowns <= _DENSE_UP_TO and not self._latent() else "diag_e",
        )

    def _starts(self, seed: int, chains: int) -> list[tuple[dict[str, Any], int]]:
        """Starting values and a seed for each chain. Adding chains leaves the first ones alone."""
        streams = np.random.default_rng(seed).spawn(chains)
        return [(self._stan_init(rng), int(rng.integers(1, 2**31))) for rng in streams]


def _whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
