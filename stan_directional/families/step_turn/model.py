"""An independent turn and step as a model."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, Literal

from stan_directional import tables
from stan_directional.combinations import Profile, Space
from stan_directional.errors import InputError, silence
from stan_directional.families.step_turn.family import StepTurnFamily
from stan_directional.families.step_turn.kinds import STEPS, TURNS, Kinds
from stan_directional.families.step_turn.response import StepAndTurn
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Angle, Linear
from stan_directional.rows import usable_rows
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.terms.priors import PriorsArgument


class StepTurn(Model):
    """Each row is a turn and an independent step, which may be 0. See `sd.steps_and_turns`.

    A missing turn or step is left out of its row's density, and then imputed.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        A list of one `sd.Angle` and one `sd.Linear`. The parameters are the same with or without
        ``log=True``, which makes densities, scores and summaries those of the logarithm.
    turn, step
        Their laws: "von_mises" or "wrapped_cauchy", and "gamma" or "weibull".
    mu, kappa, rho
        Right-hand sides of formulas for the turn. μ is the direction of a linear predictor. The von
        Mises has κ, with a log link, and the wrapped Cauchy has ρ, with a logit link.
    step_mean, step_sd
        Those for the mean and the standard deviation of the steps that are not 0, with log links.
        Longer steps usually vary more, so give both the same terms.
    zero_mass
        That for the probability of a step of 0, with a logit link. By default it is "1" if the data
        have such a step, and else the model has none.
    priors
        A dict by parameter (see `sd.priors`). ``model.priors`` shows the defaults. In place of
        step_sd it has "step_cv", which is step_sd over step_mean.
    components
        The number of components of a finite mixture.
    weight
        A formula for the log odds of the mixture's components.
    states
        An `sd.Markov`, for a hidden Markov model.
    counts
        A column that says how many observations each row stands for.
    """

    profile = Profile(
        "step-and-turn",
        "step-turn",
        Space.CYLINDER,
        ("mu", "kappa", "rho", "step_mean", "step_sd", "zero_mass"),
        "the law of steps and turns in the R package moveHMM.",
    )

    def __init__(
        self,
        data: Any,
        response: Sequence[Angle | Linear],
        turn: Literal["von_mises", "wrapped_cauchy"] = "von_mises",
        step: Literal["gamma", "weibull"] = "gamma",
        *,
        mu: str = "1",
        kappa: str = "1",
        rho: str = "1",
        step_mean: str = "1",
        step_sd: str = "1",
        zero_mass: str | None = None,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        joint = StepAndTurn(response, takes_zeros=True)
        kinds = Kinds(_one_of("turn", turn, TURNS), _one_of("step", step, STEPS), joint.log)
        texts = {"mu": mu, "kappa": kappa, "rho": rho, "step_mean": step_mean, "step_sd": step_sd}
        other = "rho" if kinds.concentration == "kappa" else "kappa"
        if texts.pop(other) != "1":
            raise InputError(
                f'With turn="{turn}" there is no {other}. Give the formula to '
                f"{kinds.concentration}, or change turn."
            )
        named = priors if isinstance(priors, Mapping) else {}
        if "step_sd" in named:
            raise InputError(
                'The prior on step_sd follows from those on "step_mean" and "step_cv", which is '
                "step_sd over step_mean. Give it to step_cv."
            )
        formulas = [Formula(name, text) for name, text in texts.items()]
        if zero_mass is None and (
            "zero_mass" in named or _has_zeros(data, joint, formulas, counts)
        ):
            zero_mass = "1"
        if zero_mass is not None:
            if joint.log:
                raise InputError("A step of 0 has no logarithm. Drop log=True, or zero_mass.")
            formulas.append(Formula("zero_mass", zero_mass))
        super().__init__(
            partial(StepTurnFamily, kinds=kinds),
            data,
            StepAndTurn(response, takes_zeros=zero_mass is not None),
            formulas,
            Sharing(components, weight, states),
            counts,
            turn=turn,
            step=step,
            **texts,
            zero_mass=zero_mass,
            priors=priors,
        )

    def _details(self) -> list[object]:
        laws = [f'{name}="{self.arguments[name]}"' for name in ("turn", "step")]
        return [*laws, *super()._details()]


def _one_of(name: str, given: object, choices: Collection[str]) -> str:
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{name} cannot be {given!r}. {tables.suggest(str(given), list(choices))}")
    return given


def _has_zeros(
    data: Any, response: StepAndTurn, formulas: Sequence[Formula], counts: str | None
) -> bool:
    """Among the rows that will be fitted."""
    covariates = [name for formula in formulas for name in formula.columns]
    with silence():  # reading them for the model gives any warnings
        table = usable_rows(data, covariates, response, counts=counts)
        return bool((response.read(table)[:, 1] == 0).any())
