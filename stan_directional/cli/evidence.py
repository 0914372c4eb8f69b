"""The commands that weigh evidence with no fit: uniformity and common-mean."""

import contextlib
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd

import stan_directional as sd
from stan_directional.cli import arguments, building, methods, output, provenance
from stan_directional.codegen import render
from stan_directional.errors import InputError
from stan_directional.evidence.common_mean import CommonMean
from stan_directional.evidence.concentration import HESLOP_ROBERTS
from stan_directional.evidence.uniformity import Uniformity
from stan_directional.responses import Direction

_PRIORS: dict[str, tuple[Callable[..., sd.priors.Prior], int]] = {
    "concentration": (sd.priors.Concentration, 1),
    "gamma": (sd.priors.Gamma, 2),
    "lognormal": (sd.priors.LogNormal, 2),
}
_COLUMNS = ("bayes_factor", "log_bayes_factor", "test", "statistic", "p_value", "observations")
_OF_TWO_GROUPS = ("angle", "lower", "upper", "critical_angle")


def uniformity(options: Namespace) -> int:
    def weigh(response: Any) -> Uniformity:
        rows = building.rows(options, [response])
        direction = options.direction and options.direction.split(",")
        direction = direction and [arguments.number_or_text(x.strip()) for x in direction]
        prior = _prior(options.prior)
        return sd.uniformity(rows, response, direction, counts=options.counts, prior=prior)

    return _run(options, "uniformity", "Is there a preferred direction?", weigh)


def common_mean(options: Namespace) -> int:
    def weigh(response: Any) -> CommonMean:
        rows = building.rows(options, [response], [options.by], [options.by])
        levels = None
        if options.levels:
            levels = [
                building.level(rows[options.by], x.strip()) for x in options.levels.split(",")
            ]
        return sd.common_mean(
            rows, response, options.by, options.antipodal, levels=levels, counts=options.counts,
            prior=_prior(options.prior), same_kappa=options.same_kappa, girdle=options.girdle,
        )  # fmt: skip

    title = "The reversal test" if options.antipodal else "Do two groups have one mean?"
    return _run(options, "common_mean", title, weigh)


def _run(
    options: Namespace, name: str, title: str, weigh: Callable[[Any], Uniformity | CommonMean]
) -> int:
    names, out = (f"{name}.csv", f"{name}.html"), options.out
    staging = output.staged(out, names, options.overwrite) if out else contextlib.nullcontext()
    with staging as folder:
        response = _one_response(options)
        result = weigh(response)
        text = "\n".join(map(output.printable, repr(result).splitlines()))
        if folder:
            columns = [*_COLUMNS, *(_OF_TWO_GROUPS if isinstance(result, CommonMean) else ())]
            row = {column: getattr(result, column) for column in [*columns, "prior"]}
            output.write_csv(pd.DataFrame([row]), folder / names[0])
            page = render.render(
                "report/evidence.html.j2",
                **provenance.of(options),
                title=title,
                text=text,
                paragraph=methods.of_evidence(result, response, options),
            )
            (folder / names[1]).write_text(page, "utf-8")
    print(text)
    return 0


def _one_response(options: Namespace) -> Direction:
    first, *others = building.responses(options)
    if others or not isinstance(first, Direction) or isinstance(first, sd.Composition):
        raise InputError(f"{options.command} takes one direction, as in --angle heading:degrees.")
    return first


def _prior(text: str | None) -> Any:
    if text is None or text == HESLOP_ROBERTS:
        return text
    name, _, rest = text.lower().partition(":")
    numbers = [arguments.number_or_text(x) for x in rest.split(",")]
    kind, count = _PRIORS.get(name, (None, 0))
    if kind is None or len(numbers) != count or any(isinstance(x, str) for x in numbers):
        raise InputError(f"--prior takes {arguments.PRIOR_FORMS}, not {text!r}.")
    return kind(*numbers)
