"""CmdStan, through cmdstanpy 1.3 or 2."""

import contextlib
import functools
import hashlib
import logging
import os
import platform
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cmdstanpy

from stan_directional.engines import cache, machine
from stan_directional.engines.base import (
    OLDEST_STAN,
    CannotStart,
    Draws,
    Nuts,
    Program,
    StanEngine,
    sampler_stats,
)
from stan_directional.errors import EngineError

_HOW_TO_GET = (
    'Install it with `python -c "import cmdstanpy; cmdstanpy.install_cmdstan()"` or '
    "`conda install -c conda-forge cmdstan`, or set the variable CMDSTAN to its folder. "
    'engine="stanli" needs no installation.'
)


class CmdStan(StanEngine):
    name = "cmdstan"

    def __init__(self) -> None:
        try:
            self._home = Path(cmdstanpy.cmdstan_path()).resolve()
        except ValueError as error:
            raise EngineError(f"CmdStan was not found. {_HOW_TO_GET}") from error
        with _quiet():
            version = cmdstanpy.cmdstan_version()
        self.version = ".".join(map(str, version)) if version else "of unknown version"
        # cmdstanpy 2 would refuse an older CmdStan too, but only after compiling.
        oldest = OLDEST_STAN if cmdstanpy.__version__.startswith("1.") else (2, 37)
        if not version or tuple(version) < oldest:
            raise EngineError(
                f"CmdStan {self.version} in {self._home} is too old: with cmdstanpy "
                f"{cmdstanpy.__version__}, {oldest[0]}.{oldest[1]} or later is needed. "
                f"{_HOW_TO_GET}"
            )

    def preparation(self, program: Program) -> Callable[[], object] | None:
        if (cache.folder() / self._file_name(program.code)).is_file():
            return None
        return functools.partial(self._executable, program)

    def sample(self, program: Program, nuts: Nuts, init: Mapping[str, Any], seed: int) -> Draws:
        try:
            model, version = _started(self._executable(program))
        except EngineError as error:
            raise CannotStart(f"On {platform.node()}, where a chain was to run: {error}") from error
        with _quiet(), tempfile.TemporaryDirectory() as output:
            fit = model.sample(
                data=dict(program.data),
                inits=dict(init),
                chains=1,
                seed=seed,
                iter_warmup=nuts.warmup,
                iter_sampling=nuts.draws,
                max_treedepth=nuts.max_treedepth,
                metric=program.metric,
                threads_per_chain=program.threads,
                sig_figs=17,  # the default of 6 loses the direction of a long mean
                output_dir=output,
                refresh=nuts.refresh,
                show_console=True,
                show_progress=False,
                **nuts.adaptation("adapt_delta"),
            )
            columns = fit.method_variables()
            return Draws(
                {name: fit.stan_variable(stan)[None] for name, stan in program.outputs.items()},
                sampler_stats(lambda name: columns[name][:, 0]),
                frozenset([version]),
            )

    def _file_name(self, code: str) -> str:
        """A name that changes with whatever changes the executable."""
        options = self._home / "make" / "local"
        inputs = (code, self._home, self.version, platform.system(), platform.machine())
        digest = hashlib.sha256("\0".join(map(str, inputs)).encode())
        digest.update(options.read_bytes() if options.is_file() else b"")
        return f"model_{digest.hexdigest()[:20]}{'.exe' if os.name == 'nt' else ''}"

    def _executable(self, program: Program) -> Path:
        if (shared := cache.folder() / self._file_name(program.code)).is_file():
            return shared
        here = CmdStan()  # this may be an executor's machine, with another CmdStan or none
        build = functools.partial(here._compile, program)
        return cache.obtain(here._file_name(program.code), build, machine.folder_for_make())

    def _compile(self, program: Program, scratch: Path) -> Path:
        source = scratch / "model.stan"
        source.write_text(program.code, encoding="utf-8")
        options = {"STAN_THREADS": True} if program.threads > 1 else None
        try:
            with _quiet():
                return Path(cmdstanpy.compile_stan_file(source, cpp_options=options))
        except (OSError, RuntimeError, ValueError) as error:
            raise EngineError(
                f"CmdStan in {self._home} could not compile the program. It needs make and a C++ "
                f'compiler; engine="stanli" needs neither. It said:\n{str(error)[-1500:]}'
            ) from error


def _started(executable: Path) -> tuple[cmdstanpy.CmdStanModel, str]:
    """A compiled program that has been seen to run, and the version of Stan that it reports."""
    try:
        with _quiet():
            model = cmdstanpy.CmdStanModel(exe_file=executable)
            facts = model.exe_info()
        return model, f"{facts['stan_version_major']}.{facts['stan_version_minor']}"
    except (KeyError, OSError, RuntimeError, ValueError) as error:
        raise EngineError(
            f"The compiled program {executable} does not run. Delete it to have it compiled again. "
            f"If programs may not run from that folder, set {cache.VARIABLE} to another. "
            f'engine="stanli" needs no compiled program. The cause:\n{str(error)[-1500:]}'
        ) from error


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Hold back cmdstanpy's log: its diagnostics repeat ours, chain by chain."""

    def nothing(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("cmdstanpy")
    logger.addFilter(nothing)
    try:
        yield
    finally:
        logger.removeFilter(nothing)
