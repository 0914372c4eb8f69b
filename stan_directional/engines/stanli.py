"""Stan embedded in a wheel: no compiler needed."""

import functools
import pickle
from collections.abc import Mapping
from importlib import metadata, util
from typing import Any

import numpy as np
import stanio

from stan_directional.arrays import Floats
from stan_directional.engines.base import Draws, Nuts, Program, StanEngine, sampler_stats
from stan_directional.errors import EngineError


class Stanli(StanEngine):
    name = "stanli"

    def __init__(self) -> None:
        try:
            self.version = metadata.version("stanli")
        except metadata.PackageNotFoundError:
            raise EngineError(
                "stanli is not installed. Run: pip install stanli. If pip finds none for this "
                'system, use engine="gibbs", or install CmdStan.'
            ) from None

    def sample(self, program: Program, nuts: Nuts, init: Mapping[str, Any], seed: int) -> Draws:
        model = load(program)
        fit = model.sample(
            chains=1,
            seed=seed,
            inits=model.unconstrain(dict(init)),
            warmup=nuts.warmup,
            samples=nuts.draws,
            max_depth=nuts.max_treedepth,
            metric=program.metric,
            threads_per_chain=program.threads,
            refresh=nuts.refresh,
            **nuts.adaptation("delta"),
        )
        return Draws(
            {name: fit.draws(stan) for name, stan in program.outputs.items()},
            sampler_stats(fit.__getitem__),
            frozenset([metadata.version("stanli")]),
        )


class Density:
    """A program's log density without its gradient, which is about three times as quick.

    stanli offers that through BridgeStan's interface. Use it only on the main thread of a process.
    """

    def __init__(self, program: Program) -> None:
        import stanli

        self._model = stanli.bridgestan_model(stan_code=program.code, data=dict(program.data))
        self._outputs = program.outputs

    @staticmethod
    def of(program: Program) -> "Density":
        """Chains in one process share it: reading the data costs as much as half a chain."""
        return _last_density(pickle.dumps(program))

    def unconstrain(self, init: Mapping[str, Any]) -> Floats:
        return self._model.param_unconstrain_json(stanio.dump_stan_json(init))

    def log(self, point: Floats) -> float:
        """At an unconstrained point. As in Stan's samplers, a failure counts as no density."""
        try:
            height = self._model.log_density(point)
        except RuntimeError:
            return -np.inf
        return height if np.isfinite(height) else -np.inf

    def outputs(self, points: Floats, seed: int) -> dict[str, Floats]:
        """The program's outputs at each point."""
        model, everything = self._model, {"include_tp": True, "include_gq": True}
        rng = model.new_rng(seed)
        table = np.array([model.param_constrain(x, rng=rng, **everything) for x in points])
        variables = stanio.parse_header(",".join(model.param_names(**everything)))
        return {name: variables[own].extract_reshape(table) for name, own in self._outputs.items()}


@functools.lru_cache(maxsize=1)
def _last_density(pickled_program: bytes) -> Density:
    return Density(pickle.loads(pickled_program))


def is_installed() -> bool:
    """Whether stanli is here. Some systems have no wheel of it."""
    return util.find_spec("stanli") is not None


def load(program: Program) -> Any:
    """The program as a ``stanli.Model``. Call it only on the main thread of a process."""
    import stanli

    data = dict(program.data)
    return stanli.Model(mir=_translated(program.code), data=data, threads_per_chain=program.threads)


@functools.lru_cache(maxsize=4)
def _translated(code: str) -> str:
    """With few rows, this is nearly all the cost of loading a program."""
    import stanli

    return stanli.stan_to_mir(code)
