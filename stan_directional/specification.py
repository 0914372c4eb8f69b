"""A model as four independent choices: a family, terms, an observation and states."""

import copy
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from stan_directional.arrays import Booleans
from stan_directional.combinations import Feature, Profile
from stan_directional.errors import InputError, silence
from stan_directional.family import Family
from stan_directional.formulas import Formula
from stan_directional.laws import Law, Parameters
from stan_directional.observation.choice import observation_of
from stan_directional.observation.exact import Exact
from stan_directional.priors import Hierarchical, Prior, VonMises
from stan_directional.responses import Direction
from stan_directional.responses.base import Several
from stan_directional.rows import Designs, Rows
from stan_directional.rows.group_means import within_states
from stan_directional.states.mixture import Mixture
from stan_directional.states.sharing import Sharing
from stan_directional.states.single import Single
from stan_directional.terms.base import Term
from stan_directional.terms.groups.effects import GroupEffects, prior_key
from stan_directional.terms.groups.term import Groups
from stan_directional.variables import Variable

#: Builds a family from the rows, their clusters, and its share of the `priors` argument.
FamilyOf = Callable[[Rows, Booleans, Any], Family]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Specification:
    """All that fitting, analysis, plots and storage may know of a model. It never changes."""

    profile: ClassVar[Profile]
    #: The constructor's arguments, other than the data and those in `sharing`.
    arguments: Mapping[str, Any]
    sharing: Sharing
    response: Direction
    data: Rows
    family: Family
    #: Those of the family's parameters. Each state has its own copy of their variables.
    terms: tuple[Term, ...]
    observation: Exact
    states: Single
    #: Whether engine="auto" means Gibbs, where nothing else rules it out.
    prefers_gibbs: bool
    _family_of: FamilyOf

    def __init__(
        self,
        family_of: FamilyOf,
        data: Any,
        response: Direction,
        formulas: Sequence[Formula],
        sharing: Sharing | None,
        /,
        counts: str | None = None,
        **arguments: Any,
    ) -> None:
        """`arguments` are the public constructor's. A list of responses is kept as its parts."""
        sharing, given = sharing or Sharing(), copy.copy(arguments["priors"])
        if sharing.states:  # even one, and before the rows are read as tracks
            self.profile.require(Feature.MARKOV, *_beside_states(sharing, counts))
        how = (response, formulas, counts, sharing.formula, sharing.ordering, sharing.means)
        rows = Rows.read(data, *how)
        if rows.has_repeats and self._has_latents(arguments):
            remedy = "Fit a random sample of the observations, or a model without latent variables."
            rows.require_room(f"This {self.profile.title} model", remedy)
            with silence():
                rows = Rows.read(rows.expanded_table(), *how)
        named = given if isinstance(given, Mapping) else {}
        self.profile.require(*_features(rows, sharing))
        states = sharing.build(rows, named)
        observation = observation_of(rows, states.clusters, self.profile.is_axial)
        if observation.is_summed and self._has_latents(arguments):
            raise InputError(
                'Axes and rounded angles cannot have latent lengths. Leave out lengths="latent".'
            )
        for_family, clusters = _for_family(rows, observation, states.clusters, sharing)
        grouped = [predictor for predictor in for_family.predictors.values() if predictor.groups]
        others = [*states.priors, *(prior_key(p.name) for p in rows.all_predictors if p.groups)]
        family = family_of(for_family, clusters, _family_priors(given, others, sharing.count))
        guides = [family.guide(predictor.name) for predictor in grouped]
        if sharing.is_mixed:
            guides = [guide.without_rows() for guide in guides]
        effects = [GroupEffects.of(*pair, named) for pair in zip(grouped, guides, strict=True)]
        observation.require_priors(family.priors)
        if isinstance(on_mu := family.priors.get("mu"), VonMises):
            on_mu.require_same_turn(list(response.periods().values()))
        stated = response.parts if isinstance(response, Several) else response
        counted = {} if counts is None else {"counts": counts}
        vars(self).update(
            arguments={"response": stated, **arguments, "priors": given, **counted},
            sharing=sharing.settled(rows),
            response=response,
            data=rows,
            family=family,
            _family_of=family_of,
            terms=tuple(map(Groups, effects)),
            observation=observation.refined_for(family.least_order),
            states=states,
            prefers_gibbs=family.gibbs.is_default,
        )

    @property
    def components(self) -> int:
        """The number of fitted mixture components or of hidden states: 1 if it has neither.

        A uniform component is not counted.
        """
        return len(self.states.clusters)

    @property
    def is_mixed(self) -> bool:
        """Whether a row can have any of several laws, as in a mixture or with hidden states."""
        return self.sharing.is_mixed

    @property
    def is_markov(self) -> bool:
        """Whether a row's law depends on the rows before it."""
        return self.data.transitions is not None

    @property
    def all_terms(self) -> tuple[Term, ...]:
        """The family's, and then those of any weights or transitions."""
        return (*self.terms, *self.states.terms)

    @property
    def weighs_rows(self) -> bool:
        """Whether it has counts, and takes them as weights rather than by repeating the rows."""
        return self.data.counted_by is not None and not self._has_latents(self.arguments)

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior on each parameter, with the defaults filled in."""
        of_terms = {name: prior for term in self.all_terms for name, prior in term.priors.items()}
        return self.family.priors | self.states.priors | of_terms

    @property
    def groups(self) -> dict[str, GroupEffects]:
        """The group effects of each of the family's parameters that has some."""
        return {term.parameter: term.effects for term in self.terms if isinstance(term, Groups)}

    @property
    def variables(self) -> list[Variable]:
        """Those that an engine draws."""
        of_each = self.states.each([*self.family.variables(), *_variables(self.terms)])
        return [*self.states.variables, *of_each, *_variables(self.states.terms)]

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        """The labels of their dimensions."""
        coords: dict[str, Sequence[Any]] = {"axis": self.response.axes, **self.family.axes()}
        coords |= {f"{name}_term": p.terms for name, p in self.data.predictors.items()}
        for term in self.all_terms:
            coords |= term.coords
        if self.data.shares:
            coords["setting"] = list(self.data.settings.index)
        return coords | self.states.coords

    @property
    def family_name(self) -> str:
        """The name of the public class, even for a user's subclass of it."""
        return next(owner.__name__ for owner in type(self).__mro__ if "profile" in vars(owner))

    @property
    def description(self) -> str:
        """The response and the arguments that decide what the parameters mean, as a call."""
        parts = [repr(self.response), *map(str, self._details())]
        parts += [f"{name}={x!r}".replace("'", '"') for name, x in self.sharing.arguments.items()]
        if self.data.counted_by is not None:
            parts.append(f"counts={self.data.counted_by!r}".replace("'", '"'))
        return f"{self.family_name}({', '.join(parts)})"

    @property
    def key(self) -> str:
        """A digest of the arguments and the rows: centres, knots and frames depend on the data."""
        return hashlib.sha256(f"{self.description} {self.data.digest}".encode()).hexdigest()[:16]

    @property
    def recipe(self) -> dict[str, Any]:
        """The arguments that rebuild this model on its rows, whatever the defaults become."""
        return {**self.arguments, "priors": self.priors, **self.sharing.arguments}

    def law(self, parameters: Parameters, designs: Designs) -> Law:
        """That of the rows under each draw, before any rounding, knowing nothing of other rows.

        `parameters` include any terms' offsets.
        """
        return self.states.law(
            lambda own: self.observation.law(self.family.law(own, designs)), parameters, designs
        )

    def require(self, *features: Feature) -> None:
        """Refuse what this model cannot do."""
        self.profile.require(*features, *_features(self.data, self.sharing))

    def has(self, feature: Feature) -> bool:
        """Whether `require` would let it pass."""
        try:
            self.require(feature)
        except InputError:
            return False
        return True

    def rebuilt(self, **changes: Any) -> Self:
        """The same model and rows, but for the given arguments."""
        arguments = {**self.recipe, "priors": self.arguments["priors"], **changes}
        return self.from_recipe(arguments.pop("data", self.data.source), arguments)

    def expanded(self, subject: str, remedy: str) -> Self:
        """The same model with a row for each observation, which the `subject` needs."""
        if not self.data.has_repeats:
            return self
        self.data.require_room(subject, remedy)
        with silence():
            model = self.rebuilt(data=self.data.expanded_table())
            return model.restored(self.family.anchors(), self.data.saved_settings)

    @classmethod
    def from_recipe(cls, data: Any, recipe: Mapping[str, Any]) -> Self:
        """The public constructor's second argument is the response, whatever its name."""
        construct: Callable[..., Self] = cls
        return construct(
            data, recipe["response"], **{k: x for k, x in recipe.items() if k != "response"}
        )

    def restored(self, anchors: Mapping[str, Any], settings: Sequence[str] = ()) -> Self:
        """A copy with a saved fit's `Family.anchors`, and its labels of the settings."""
        data, family = replace(self.data, saved_settings=tuple(settings)), copy.copy(self.family)
        given = data.for_family().given_settings
        family.data = replace(family.data, saved_settings=tuple(settings), given_settings=given)
        family.restore(anchors)
        return self._changed(data=data, family=family)

    def started_from(self, clusters: Booleans) -> Self:
        """A copy with the same posterior, whose samplers start at these clusters (state, row)."""
        own = _for_family(self.data, self.observation, clusters, self.sharing)
        family = self._family_of(*own, self.family.priors)
        states = copy.copy(self.states)
        family.restore(self.family.anchors())
        states.clusters = clusters
        return self._changed(family=family, states=states)

    def as_plain_mixture(self) -> Self:
        """A copy whose rows are independent and share one set of weights, for finding starts."""
        return self._changed(states=Mixture(self.states.clusters, self.data.counts, {}))

    def without_groups(self) -> Self:
        """The same model and rows, but for any group terms."""
        if not self.all_terms:
            return self
        texts = {p.name: p.formula.fixed_text for p in self.data.all_predictors if p.groups}
        changes: dict[str, Any] = dict(texts)
        if self.sharing.states and "transition" in texts:
            changes["states"] = replace(self.sharing.states, transitions=changes.pop("transition"))
        given = self.arguments["priors"]
        if isinstance(given, Mapping):
            given = {key: x for key, x in given.items() if key not in map(prior_key, texts)}
        with silence():
            return self.rebuilt(**changes, priors=given)

    def marginalised(self) -> Self:
        """A copy with `Family.marginalised`."""
        return self._changed(family=self.family.marginalised())

    def observed_as(self, observation: Exact) -> Self:
        """A copy whose programs and samplers take the same records by another rule."""
        return self._changed(observation=observation)

    @property
    def doubts(self) -> list[str]:
        """Reasons why the rows leave something to the prior alone."""
        return self.observation.doubts(self.data) or self.family.doubts()

    def preferring_stan(self) -> Self:
        """A copy for which engine="auto" means a Stan engine."""
        return self._changed(prefers_gibbs=False)

    def _changed(self, **fields: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(fields)
        return changed

    def _has_latents(self, arguments: Mapping[str, Any]) -> bool:
        """Whether its program has unknowns for each observation. Counted rows are then repeated."""
        return False

    def _details(self) -> list[object]:
        """What `description` has after the response."""
        return [predictor.formula for predictor in self.data.predictors.values()]


def _variables(terms: Sequence[Term]) -> list[Variable]:
    return [variable for term in terms for variable in term.variables.values()]


def _for_family(
    rows: Rows, observation: Exact, clusters: Booleans, sharing: Sharing
) -> tuple[Rows, Booleans]:
    """The rows and clusters from which the family takes its pilots, starts and default priors."""
    own, clusters = observation.for_family(rows.for_family(), clusters)
    if sharing.is_mixed:  # a group's mean direction tells of its states, not of its effects
        own = replace(own, aligned=own.vectors, is_mixed=True)
        if own.group_means is not None:
            means = within_states(own.predictors["mu"], own.response, own.vectors, clusters)
            own = replace(own, group_means=means)
    return own, clusters


def _features(data: Rows, sharing: Sharing) -> list[Feature]:
    is_several, is_markov = sharing.count > 1, sharing.states is not None
    used = {
        Feature.GROUPS: any(predictor.groups for predictor in data.predictors.values()),
        Feature.MIXTURES: is_several and not is_markov,
        Feature.WEIGHTS: data.shares is not None and not is_markov,
        Feature.MARKOV: is_several and is_markov,
        Feature.GROUPS_IN_STATES: sharing.is_mixed and bool(data.group_terms),
        Feature.UNIFORM: sharing.uniform,
        Feature.MEANS: bool(sharing.means),
        Feature.AXES: data.response.axial,
        Feature.ROUNDING: data.response.is_rounded,
    }
    return [feature for feature, is_used in used.items() if is_used]


def _beside_states(sharing: Sharing, counts: str | None) -> list[Feature]:
    used = {Feature.COUNTS: counts is not None, Feature.UNIFORM: sharing.uniform}
    used[Feature.MEANS] = bool(sharing.means)
    return [feature for feature, is_used in used.items() if is_used]


def _family_priors(given: Any, others: Sequence[str], components: int) -> Any:
    """The `priors` argument, without the `others` that belong to terms and states."""
    if not isinstance(given, Mapping):
        return given
    own = {name: prior for name, prior in given.items() if name not in others}
    for name, prior in own.items():
        if str(name).endswith("_sd"):
            raise InputError(
                f"This model takes no prior on {name!r}: that is for a parameter whose formula has "
                "a group term, such as (1 | subject)."
            )
        if isinstance(prior, Hierarchical) and components == 1:
            raise InputError(f"A Hierarchical prior on {name} needs a mixture. Use Normal instead.")
    return own
