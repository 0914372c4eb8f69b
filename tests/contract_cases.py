"""What the contract is tested on: rows for each kind of response, and a model of each family.

The rows are normal noise around known directions, so they owe nothing to the package.
"""

import inspect
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import stan_directional as sd
from stan_directional import families
from stan_directional.codegen import render, stan
from stan_directional.codegen.stan import Declaration
from stan_directional.combinations import Feature, Profile, Space
from stan_directional.families.common.declarations import directions
from stan_directional.family import Family, StanPart
from stan_directional.model import Model
from stan_directional.states.sharing import Sharing
from stan_directional.variables import Variable

#: In degrees: the mean of each angle, with the first beside the seam; and the noise.
MEANS, NOISE = {"a": 355, "b": 25}, 15
ROWS = 72
#: How far the first angle is turned: by level of g, by group s, and in a mixture's components.
LEVELS = {"calm": 0, "windy": 50}
GROUPS = dict(zip("pqrstu", [-35, 35, -20, 20, -5, 5], strict=True))
COMPONENTS, WEIGHTS = [0, 140], [2 / 3, 1 / 3]

#: What each form of model asks of a family.
FORMS = {
    "plain": (),
    "formulas": (Feature.FORMULAS,),
    "groups": (Feature.FORMULAS, Feature.GROUPS),
    "mixture": (Feature.MIXTURES,),
    "mixed formulas": (Feature.FORMULAS, Feature.MIXTURES),
    "mixed groups": (Feature.FORMULAS, Feature.GROUPS, Feature.MIXTURES, Feature.GROUPS_IN_STATES),
    "weights": (Feature.MIXTURES, Feature.WEIGHTS),
    "markov": (Feature.MARKOV,),
    "driven markov": (Feature.MARKOV,),
    "markov formulas": (Feature.FORMULAS, Feature.MARKOV),
    "markov groups": (Feature.FORMULAS, Feature.GROUPS, Feature.MARKOV, Feature.GROUPS_IN_STATES),
    "counted markov": (Feature.MARKOV, Feature.COUNTS),
}
#: The transitions and the start, in the forms where they are not the default.
CHAINS = {"driven markov": ("push", "stationary"), "markov groups": ("(1 | s)", "free")}
#: Along a track, a run of so many steps in the first state and then in the second, again and again.
RUNS = (8, 4)


def _turn(count):
    """Nodes in degrees, and their weights in radians."""
    return (np.arange(count) + 0.5) * 360 / count, np.full(count, 2 * np.pi / count)


def _inclinations(count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return 90 * nodes, np.pi / 2 * weights * np.cos(np.pi / 2 * nodes)


def _logarithms(count):
    logs, step = np.linspace(-7, 7, count, retstep=True)
    return np.exp(logs), np.full(count, step)


class Domain(NamedTuple):
    """A response, its command-line words, and each column's quadrature rule and nodes."""

    name: str
    response: object
    words: str
    rules: dict

    @property
    def angles(self):
        return [column for column in self.rules if column in MEANS]

    def grid(self, fineness):
        """A table of nodes, and their weights."""
        rules = [rule(fineness * count) for rule, count in self.rules.values()]
        nodes, weights = (np.meshgrid(*part) for part in zip(*rules, strict=True))
        table = dict(zip(self.rules, map(np.ravel, nodes), strict=True))
        return pd.DataFrame(table), np.prod(weights, axis=0).ravel()

    def unit_vectors(self, table):
        """(row, direction, axis): one direction on the sphere, else one for each angle."""
        angles = np.radians(table[self.angles].to_numpy())
        if self.name != "sphere":
            return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        dec, inc = angles.T[..., None]
        return np.stack([np.cos(dec) * np.cos(inc), np.sin(dec) * np.cos(inc), np.sin(inc)], -1)

    def features(self, table):
        """(row, feature): the coordinates and their products."""
        first = self.unit_vectors(table).reshape(len(table), -1)
        first = np.column_stack([first, np.log(table.filter(["y"]))])
        i, j = np.triu_indices(first.shape[1])
        return np.column_stack([first, first[:, i] * first[:, j]])

    def rows(self, features=(), count=ROWS, spread=NOISE, turns=COMPONENTS):
        """Rows come in pairs with opposite noise, so their means are the true ones."""
        rng, pair = np.random.default_rng(0), np.arange(count // 2)
        design = {
            "g": np.resize(list(LEVELS), len(pair)),
            "s": np.resize(list(GROUPS), len(pair)),
            "component": (pair >= WEIGHTS[0] * len(pair)).astype(int),
            "x": rng.normal(10, 2, len(pair)),
        }
        table = pd.concat([pd.DataFrame(design)] * 2, ignore_index=True)
        noise = rng.standard_normal((3, len(pair)))
        a, b, y = np.hstack([noise, -noise])
        y = np.exp(0.4 * y + np.cos(np.radians(spread * a)))
        b = np.degrees(np.arcsin(np.sin(np.radians(MEANS["b"] + spread * b))))
        a = MEANS["a"] + spread * a
        if Feature.GROUPS in features:
            a += table["s"].map(GROUPS)
        elif Feature.FORMULAS in features:
            a += table["g"].map(LEVELS)
        if {Feature.MIXTURES, Feature.MARKOV} & set(features):
            a += np.take(turns, table["component"])
        table = table.assign(a=a % 360, b=b, y=y)[[*self.rules, *design]]
        if Feature.WEIGHTS in features:
            table["push"] = table["component"] + rng.normal(0, 0.6, count)
        if Feature.MARKOV in features:
            table = _as_tracks(table, rng)
        return table.sample(frac=1, random_state=0, ignore_index=True)


def _as_tracks(table, rng):
    """Each half is a track, with one gap. `push` is higher in the rows that change the state."""
    table = table.assign(track=2 * np.arange(len(table)) // len(table))
    state, length = table["component"], np.take(RUNS, table["component"])
    run, step = np.divmod(table.groupby(["track", "component"]).cumcount(), length)
    time = run * sum(RUNS) + state * RUNS[0] + step
    push = ((step == 0) & (time > 0)) + rng.normal(0, 0.6, len(table))
    return table.assign(t=time + 2 * (time > 3), push=push)


_A, _B, _Y = sd.Angle("a", "degrees"), sd.Angle("b", "degrees"), sd.Linear("y", log=True)
CIRCLE = Domain("circle", _A, "--angle a:degrees", {"a": (_turn, 360)})
SPHERE = Domain(
    "sphere",
    sd.DecInc("a", "b", "degrees"),
    "--dec-inc a,b:degrees",
    {"a": (_turn, 120), "b": (_inclinations, 60)},
)
TORUS = Domain(
    "torus", [_A, _B], "--angle a:degrees --angle b:degrees", {"a": (_turn, 90), "b": (_turn, 90)}
)
CYLINDER = Domain(
    "cylinder",
    [_A, _Y],
    "--angle a:degrees --linear y:log",
    {"a": (_turn, 150), "y": (_logarithms, 140)},
)
DOMAINS = {
    Space.CIRCLE: [CIRCLE],
    Space.SPHERE: [CIRCLE, SPHERE],
    Space.BEYOND_CIRCLE: [SPHERE],
    Space.AXES: [SPHERE],
    Space.TORUS: [TORUS],
    Space.CYLINDER: [CYLINDER],
    Space.JOINT: [CYLINDER],
}


@dataclass(frozen=True, eq=False)
class Case:
    """A family on one domain, with any `variant`: further arguments."""

    family: type[Model]
    domain: Domain
    variant: dict = field(default_factory=dict)

    def __str__(self):
        options = (f"{name}={value}" for name, value in self.variant.items())
        return "-".join([self.profile.command, self.domain.name, *options])

    @property
    def profile(self):
        return self.family.profile

    @property
    def formulas(self):
        """The parameters that take one together, with the default options and on any rows.

        The others have their own tests.
        """
        apart = {"Sigma", "zero_mass"} | ({"rho"} if "kappa" in self.profile.formulas else set())
        if self.variant:
            return [name for name in self.profile.formulas if name in ("mu", "shape")]
        return [name for name in self.profile.formulas if name not in apart]

    @property
    def locator(self):
        """The parameter whose formula turns the law."""
        return "mu" if "mu" in self.formulas or not self.formulas else self.formulas[0]

    @property
    def only_axes(self):
        return self.profile.space is Space.AXES

    @property
    def can_concentrate(self):
        """Whether its law can be as tight as the rows. A cardioid, for one, cannot."""
        if (definition := getattr(self.family, "definition", None)) is None:
            return True
        pole, highest = np.eye(2)[0], [x.value(np.array(9.0)) for x in definition.scalars.values()]
        return definition.logpdf(pole, pole, *highest) > stats.norm.logpdf(0, 0, np.radians(NOISE))

    def features(self, table):
        """The domain's. An axis is recorded at one end, so it has only the products."""
        return self.domain.features(table)[:, 3 if self.only_axes else 0 :]

    def objections(self, *features):
        """Each set of these features that the profile rules out."""
        lacked = [[feature] for feature in Feature if self.profile.reason_against(feature)]
        ruled_out = [*lacked, *self.profile.clashes()]
        return [own for own in ruled_out if set(own) <= set(features)]

    def model(self, form, table=None, **design):
        """Every parameter that can have a formula gets one, in the forms that have formulas."""
        features, arguments = FORMS[form], self._options() | self.variant
        if Feature.GROUPS in features:
            arguments |= dict.fromkeys([self.locator, *self.formulas], "(1 | s)")
        elif Feature.FORMULAS in features:
            arguments |= dict.fromkeys(self.formulas, "x") | {self.locator: "g"}
        if Feature.MIXTURES in features:
            arguments["components"] = len(COMPONENTS)
        if Feature.WEIGHTS in features:
            arguments["weight"] = "push"
        if Feature.MARKOV in features:
            arguments["states"] = sd.Markov(len(COMPONENTS), "track", "t", *CHAINS.get(form, ()))
        if Feature.COUNTS in features:
            arguments["counts"] = "component"
        table = self.domain.rows(features, **design) if table is None else table
        return self.family(table, self.domain.response, **arguments)

    def _options(self):
        """For whoever takes them: blocks that give a density, and a tree that is quick."""
        options = {"blocks": {column: [column] for column in self.domain.rules}, "depth": 2}
        taken = inspect.signature(self.family.__init__).parameters
        return {name: value for name, value in options.items() if name in taken}


CASES = [
    Case(family, domain)
    for family in families.registered().values()
    for domain in DOMAINS[family.profile.space]
]


_CONSTRAINED_TEMPLATE = """
{% extends "frame.stan.j2" %}
{% block header %}
// A von Mises law mixed with the direction of a correlated normal pair.
{% endblock %}
{% block setup %}
real rho = factor[2, 1];
vector[N] peaked = kappa * (direction * axis) - log_modified_bessel_first_kind(0, kappa);
vector[N] axial = log(factor[2, 2]) - log1m(2 * rho * col(direction, 1) .* col(direction, 2));
vector[N] log_density = log_sum_exp(log(share[1]) + peaked, log(share[2]) + axial);
{% endblock %}
{% block log_densities %}(log_density - log(2 * pi())){% endblock %}
{% block priors %}
target += -kappa;
{% endblock %}
{% block outputs %}
real mu = atan2(axis[2], axis[1]);
{% endblock %}
"""


class _ConstrainedPart(StanPart):
    def __init__(self, vectors):
        self.template = render._environment().from_string(_CONSTRAINED_TEMPLATE)
        self.vectors, self.derived = vectors, self.parameters(0, 0, np.random.default_rng(0))

    def data(self, rows):
        return directions(rows.take(self.vectors))

    def parameters(self, component, chain, rng):
        angle, rho = rng.uniform(-0.9, 0.9, 2)
        factor = np.linalg.cholesky([[1, rho], [rho, 1]])
        return [
            Declaration("axis", stan.Type("unit_vector", (2,)), [np.cos(angle), np.sin(angle)]),
            Declaration("share", stan.Type("simplex", (2,)), rng.dirichlet([2, 2])),
            Declaration("factor", stan.Type("cholesky_factor_corr", (2,)), factor),
            Declaration("kappa", stan.Type("real", lower=0, upper=50), rng.uniform(1, 9)),
        ]


class _ConstrainedFamily(Family):
    law = sampler = None

    def __init__(self, data, clusters, given):
        super().__init__(data, clusters)
        self.priors = {}

    def variables(self):
        return [Variable("mu", (), "The peak")]

    @property
    def program(self):
        return _ConstrainedPart(self.data.vectors)


class Constrained(Model):
    """An unregistered family that is only a program, with parameters of constrained types."""

    profile = Profile("constrained", "constrained", Space.CIRCLE, (), "")

    def __init__(self, data, components):
        super().__init__(_ConstrainedFamily, data, _A, [], Sharing(components), priors=None)

    @staticmethod
    def density(radians, axis, share, factor, kappa):
        peaked = stats.vonmises(kappa, np.arctan2(axis[1], axis[0])).pdf(radians)
        lengths = np.linalg.norm(
            np.linalg.solve(factor, [np.cos(radians), np.sin(radians)]), axis=0
        )
        return share[0] * peaked + share[1] / (2 * np.pi * np.linalg.det(factor) * lengths**2)
