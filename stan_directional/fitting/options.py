"""The arguments of `fit`, checked."""

import secrets
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

from stan_directional import tables
from stan_directional.combinations import Feature
from stan_directional.engines import executors
from stan_directional.engines.base import MAX_TREEDEPTH
from stan_directional.errors import InputError, whole_number
from stan_directional.specification import Specification

#: The arguments that only one kind of engine takes.
FOR_NUTS, FOR_GIBBS = ("target_accept", "max_treedepth", "threads"), ("thin", "scale_move")

_ENGINES = ("auto", "cmdstan", "stanli", "gibbs")
_COUNTS = ("chains", "draws", "max_treedepth", "threads")


@dataclass(frozen=True)
class Options:
    """See `Model.fit`."""

    seed: int
    engine: str = "auto"
    chains: int = 4
    draws: int = 1000
    warmup: int | None = None
    progress: bool = True
    executor: Executor | None = None
    target_accept: float | None = None
    max_treedepth: int = MAX_TREEDEPTH
    threads: int = 1
    scale_move: bool = True
    thin: int | None = None
    keep_latent: bool = False
    #: Only `Model.fit` checks by default: calls that compare fits expect some to fit badly.
    check: bool = False
    #: Not an argument: whether "auto" has found that it cannot use CmdStan.
    lacks_cmdstan: bool = False

    @classmethod
    def of(cls, seed: int | None = None, **given: Any) -> "Options":
        """From a user's arguments. Without a seed, one is chosen."""
        known = [field.name for field in fields(cls) if field.name != "lacks_cmdstan"]
        for name, value in given.items():
            if name not in known:
                raise InputError(f"fit has no argument {name!r}. {tables.suggest(name, known)}")
            if name in _COUNTS or (name in ("warmup", "thin") and value is not None):
                given[name] = whole_number(name, value, 1)
        if given.get("engine", cls.engine) not in _ENGINES:
            raise InputError(f"engine must be one of {_ENGINES}, not {given['engine']!r}.")
        if (accept := given.get("target_accept")) is not None:
            if not (isinstance(accept, Real) and 0 < float(accept) < 1):
                raise InputError(f"target_accept must lie between 0 and 1, not {accept!r}.")
            given["target_accept"] = float(accept)
        given["executor"] = executors.checked(given.get("executor"))
        return cls(secrets.randbits(31) if seed is None else whole_number("seed", seed, 0), **given)

    def for_model(self, model: Specification) -> "Options":
        """These options, with "auto" as "gibbs" if it means that, once they suit the model."""
        engine, for_nuts = self.engine, self._any_given(FOR_NUTS)
        if engine == "auto" and model.prefers_gibbs and model.has(Feature.GIBBS) and not for_nuts:
            engine = "gibbs"
        if engine == "gibbs":
            model.require(Feature.GIBBS)
            if model.family.gibbs.has_latents:
                model.data.require_room("The Gibbs sampler", 'Use engine="stanli" or "cmdstan".')
        if engine == "gibbs" and for_nuts:
            raise InputError(
                'engine="gibbs" has no target_accept, max_treedepth or threads. Leave them out.'
            )
        if engine != "gibbs" and self._any_given(FOR_GIBBS):
            raise InputError('thin and scale_move belong to engine="gibbs". Leave them out.')
        if not self.scale_move and not model.family.gibbs.has_scale_move:
            raise InputError("This model's sampler has no scale move. Leave out scale_move.")
        if self.threads > 1:
            model.require(Feature.THREADS)
        if self.threads > 1 and not model.family.program.takes_threads:
            raise InputError(
                f"The {model.profile.title} model can split its rows among threads only "
                f"{model.profile.only[Feature.THREADS]}. Leave out threads."
            )
        if self.keep_latent and not model.family.program.latent:
            raise InputError("This model has no latent variables. Leave out keep_latent.")
        model.family.require_room(self.chains * self.draws)
        return replace(self, engine=engine)

    @property
    def stan_engine(self) -> str:
        return "stanli" if self.lacks_cmdstan else self.engine

    @property
    def leaves_sampler_open(self) -> bool:
        """Whether the user has named no engine, and set nothing of NUTS."""
        return self.engine == "auto" and not self._any_given((*FOR_NUTS, "warmup"))

    @property
    def allows_jumps(self) -> bool:
        """Whether stanli may run, and the user has set nothing of NUTS or of Gibbs."""
        own = (*FOR_NUTS, *FOR_GIBBS, "keep_latent")
        return self.engine in ("auto", "stanli") and not self._any_given(own)

    def _any_given(self, names: tuple[str, ...]) -> bool:
        return any(getattr(self, name) != getattr(Options, name) for name in names)
