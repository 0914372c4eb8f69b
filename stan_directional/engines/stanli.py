"""Stan embedded in a wheel: no compiler needed."""

from collections.abc import Mapping
from importlib import metadata, util
from typing import Any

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
        adaptation = nuts.tuning.arguments() if nuts.tuning else {"delta": nuts.target_accept}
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
            **adaptation,
        )
        return Draws(
            {name: fit.draws(stan) for name, stan in program.outputs.items()},
            sampler_stats(fit.__getitem__),
            frozenset([metadata.version("stanli")]),
        )


def is_installed() -> bool:
    """Whether stanli is here. Some systems have no wheel of it."""
    return util.find_spec("stanli") is not None


def load(program: Program) -> Any:
    """The program as a ``stanli.Model``. Call it only on the main thread of a process."""
    import stanli

    data = dict(program.data)
    return stanli.Model(stan_code=program.code, data=data, threads_per_chain=program.threads)
