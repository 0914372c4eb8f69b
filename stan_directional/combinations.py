"""Each family's profile, and what combines. Whatever does not is refused here, by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from stan_directional.errors import InputError


class Feature(Enum):
    """What a model or a call can ask of a family."""

    FORMULAS = "formulas"
    GROUPS = "group terms"
    MIXTURES = "components"
    WEIGHTS = "weight="
    UNIFORM = "uniform=True"
    MEANS = "means="
    MARKOV = "states="
    GROUPS_IN_STATES = "group terms in a mixture or hidden states"
    COUNTS = "counts="
    MLE = "mle()"
    GIBBS = 'engine="gibbs"'
    THREADS = "threads"
    LOG_LIK = "log_lik in Stan"
    AXES = "axial=True"
    ROUNDING = "resolution="


_NEED_MIXTURES = (Feature.WEIGHTS, Feature.UNIFORM, Feature.MARKOV, Feature.GROUPS_IN_STATES)


class Space(Enum):
    """The responses that a family takes."""

    CIRCLE = "one angle"
    SPHERE = "any direction"
    BEYOND_CIRCLE = "a direction in three or more dimensions"
    AXES = "an axis in three dimensions"
    TORUS = "two angles"
    CYLINDER = "an angle and a positive variable"
    JOINT = "angles and linear variables"

    @property
    def takes_list(self) -> bool:
        return self in (Space.TORUS, Space.CYLINDER, Space.JOINT)


#: What priors="paper" can give.
PAPER_PRIORS = "those of the source paper"
DEFAULT_PRIORS = "the package's defaults, which are weak and take their scale from the data"


@dataclass(frozen=True)
class Profile:
    """What is known of a family without data: for the command line, reports, docs and tests."""

    #: As a sentence has it.
    title: str
    #: Its name on the command line.
    command: str
    space: Space
    #: The parameters that take a formula.
    formulas: tuple[str, ...]
    #: The work whose form of it is used.
    source: str
    #: What engine="gibbs" runs.
    sampler: str = "Metropolis–Hastings sampling"
    #: What priors="paper" gives.
    paper_priors: str = DEFAULT_PRIORS
    #: What it never has, each with the reason and a remedy.
    lacks: Mapping[Feature, str] = field(default_factory=dict)
    #: What it has only in some models, each with the condition.
    only: Mapping[Feature, str] = field(default_factory=dict)
    gibbs_takes_groups: bool = False
    #: Whether the unknown is in effect the density, so that DIC plugs in its posterior mean.
    is_nonparametric: bool = False
    #: Whether its law for axes is already the same at u and −u, so that they need nothing more.
    is_axial: bool = False
    #: Whether its one formula is for the whole density, which need not have a mean direction.
    is_free_form: bool = False
    #: Whether the user can fix its mean.
    takes_means: bool = False

    def clashes(self) -> dict[tuple[Feature, Feature], str]:
        """The pairs that do not combine, each with the reason and a remedy."""
        pairs = {
            (Feature.MARKOV, Feature.COUNTS): "Each row is one step. Leave out counts.",
            (Feature.THREADS, Feature.MARKOV): "Leave out threads.",
            (Feature.THREADS, Feature.WEIGHTS): "Leave out threads.",
            (Feature.THREADS, Feature.MEANS): "Leave out threads.",
            (Feature.MARKOV, Feature.UNIFORM): "Leave out one of them.",
            (Feature.MARKOV, Feature.MEANS): "Leave out one of them.",
            (Feature.THREADS, Feature.GROUPS_IN_STATES): "Leave out threads.",
            (Feature.GIBBS, Feature.GROUPS_IN_STATES): "Nor can crosscheck. Use a Stan engine.",
            (Feature.MLE, Feature.MIXTURES): (
                "A mixture's likelihood has no maximum: a component can shrink onto one row. "
                "Use fit()."
            ),
            (Feature.MLE, Feature.GROUPS): "Use fit().",
            (Feature.MLE, Feature.GROUPS_IN_STATES): "Use fit().",
        }
        if not self.gibbs_takes_groups:
            pairs[Feature.GIBBS, Feature.GROUPS] = "Nor can crosscheck. Use a Stan engine."
        return pairs

    def reason_against(self, feature: Feature) -> str | None:
        """Why the family never has it. States and weights need what mixtures do."""
        if feature is Feature.MEANS and not self.takes_means:
            return "Only sd.VonMises and sd.WrappedCauchy have. Use one of those, or leave it out."
        if feature is Feature.UNIFORM and self.space in (Space.CYLINDER, Space.JOINT):
            return (
                "Linear variables have no uniform law. Add a component for stray rows, or for "
                "angles alone use sd.VonMises, sd.ProjectedNormal or sd.BivariateVonMises."
            )
        return self.lacks.get(Feature.MIXTURES if feature in _NEED_MIXTURES else feature)

    def require(self, *features: Feature) -> None:
        """Refuse features that the family lacks, or cannot have together."""
        for feature in features:
            if reason := self.reason_against(feature):
                raise InputError(f"The {self.title} model has no {feature.value}. {reason}")
        for (first, second), remedy in self.clashes().items():
            if first in features and second in features:
                raise InputError(
                    f"The {self.title} model cannot combine {first.value} with {second.value}. "
                    f"{remedy}"
                )
