"""What each command does. Each returns its exit status."""

import contextlib
import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

import stan_directional as sd
from stan_directional.cli import answers, arguments, building, messages, output, predictions, states
from stan_directional.cli.doctor import doctor as doctor
from stan_directional.cli.evidence import common_mean as common_mean
from stan_directional.cli.evidence import uniformity as uniformity
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.model import Model

_NO_FOLDER = contextlib.nullcontext(Path())  # for results that are only printed


def fit(options: Namespace) -> int:
    answered = [*states.file_names(options), *answers.file_names(options)]
    names = ["fit.nc", "summary.csv", *answered, "report.html"]
    # The answers of an earlier fit would not match this one.
    possible = [*states.FILES.values(), *(f"{name}.csv" for name in arguments.QUESTIONS)]
    earlier = possible if (options.out / "fit.nc").exists() else []
    with output.staged(
        options.out, list(dict.fromkeys(names + earlier)), options.overwrite
    ) as folder:
        model, sampling = building.model(options), arguments.given(options, arguments.SAMPLING)
        questions = answers.Questions(model, options)
        idata = model.fit(progress=_shows_progress(options), check=not options.no_check, **sampling)
        summary = sd.summary(idata)
        table = summary.assign(units=summary.index.map(lambda x: summary.attrs["units"].get(x, "")))
        model.save(idata, folder / "fit.nc")
        output.write_csv(table.reset_index(names="quantity"), folder / "summary.csv")
    _draw_off_screen()

    from stan_directional.cli import report

    # The fit is in place by now, so stopping while the figures are drawn does not lose it.
    checks = None if options.no_check else sd.check(model, idata)
    with output.staged(options.out, names[2:], options.overwrite) as folder:
        _write(found := questions.answers(idata), folder)
        allotted = None
        for name in states.file_names(options):
            allotted = states.allot(model, idata, None)
            output.write_csv(states.table(model, allotted, options.table), folder / name)
        page = report.write(model, idata, summary, checks, found, options, allotted)
        (folder / "report.html").write_text(page, "utf-8")
    print(_printed(table), *map(_shown, found), sep="\n\n", flush=True)
    if checks is not None:
        print(_verdict(checks), file=sys.stderr)
    print(f"Wrote {', '.join(names[:-1])} and report.html in {options.out}.", file=sys.stderr)
    return 0


def ask(options: Namespace) -> int:
    names, out = answers.file_names(options), options.out
    if not names:
        flags = ", ".join(map(arguments.flag, arguments.QUESTIONS))
        raise InputError(f"Say what to ask: one or more of {flags}.")
    with output.staged(out, names, options.overwrite) if out else _NO_FOLDER as folder:
        model, idata = _saved(options)
        found = answers.Questions(model, options).answers(idata)
        if out:
            _write(found, folder)
    print(*map(_shown, found), sep="\n\n")
    return 0


def predict(options: Namespace) -> int:
    with _one_file(options, "predictions.csv") as folder:
        model, idata = _saved(options)
        _deliver(predictions.table(model, idata, options), folder, options, model)
    return 0


def decode(options: Namespace) -> int:
    with _one_file(options, "states.csv") as folder:
        model, idata = _saved(options)
        if not model.is_mixed:
            raise InputError("decode is for a fit with --states, --components or --uniform.")
        rows = predictions.new_rows(model, options, with_response=True)
        allotted = states.allot(model, idata, rows)
        table = states.table(model, allotted, model.data.source if rows is None else rows)
        _deliver(table, folder, options)
    return 0


def forecast(options: Namespace) -> int:
    with _one_file(options, "forecast.csv") as folder:
        model, idata = _saved(options)
        _deliver(predictions.forecast(model, idata, options), folder, options, model)
    return 0


def crosscheck(options: Namespace) -> int:
    names, out = ("crosscheck.csv", "crosscheck.png"), options.out
    with output.staged(out, names, options.overwrite) if out else _NO_FOLDER as folder:
        sampling = arguments.given(options, arguments.SAMPLING)
        result = sd.crosscheck(
            building.model(options), progress=_shows_progress(options), **sampling
        )
        if out:
            output.write_csv(result.table.reset_index(names="quantity"), folder / names[0])
            _draw_off_screen()
            sd.plot.crosscheck(result).savefig(folder / names[1], dpi=200)
    print(result.table.rename(index=output.printable).round(1).to_string())
    print(*map(messages.in_flags, repr(result).splitlines()), sep="\n")
    return 0 if result.agree else 3


def export(options: Namespace) -> int:
    model = building.model(options)
    model.export(
        options.out, log_lik=options.log_lik, plain=options.plain, overwrite=options.overwrite
    )
    print(f"Wrote the program, its data and README.md in {options.out}.")
    return 0


def _one_file(options: Namespace, example: str) -> contextlib.AbstractContextManager[Path]:
    out = options.out
    if out and out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file's name, such as {example}.")
    return output.staged(out.parent, [out.name], options.overwrite) if out else _NO_FOLDER


def _deliver(
    table: pd.DataFrame, folder: Path, options: Namespace, predicted_by: Model | None = None
) -> None:
    """Write the table to --out, or else print it."""
    if options.out:
        output.write_csv(table, folder / options.out.name)
        return
    if predicted_by and sys.stdout.isatty():
        table = predictions.rounded(table, predicted_by)
    print(output.as_csv(table), end="")


def _verdict(checks: pd.DataFrame) -> str:
    failed, others = (", ".join(checks.index[x]) for x in (checks["failed"], ~checks["failed"]))
    if not failed:
        return f"Checks against the data: none failed ({others})."
    return f"Checks against the data: {failed} FAILED; see the warnings. The others: {others}."


def _shows_progress(options: Namespace) -> bool:
    return not options.quiet and sys.stderr.isatty()


def _draw_off_screen() -> None:
    import matplotlib

    matplotlib.use("agg")


def _saved(options: Namespace) -> tuple[Model, InferenceData]:
    return sd.load(options.fit / "fit.nc" if options.fit.is_dir() else options.fit)


def _write(found: list[answers.Answer], folder: Path) -> None:
    for answer in found:
        output.write_csv(answers.flat(answer), folder / f"{answer.name}.csv")


def _shown(answer: answers.Answer) -> str:
    table = answer.table.rename(index=output.printable, columns=output.printable)
    return f"{output.printable(answer.title)}\n{table.to_string(float_format='{:.4g}'.format)}"


def _printed(summary: pd.DataFrame) -> str:
    formats = dict.fromkeys(("ess_bulk", "ess_tail"), "{:.0f}".format) | {"r_hat": "{:.3f}".format}
    return summary.rename(index=output.printable).to_string(
        formatters=formats, float_format="{:.5g}".format
    )
