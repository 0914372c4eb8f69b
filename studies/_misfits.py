"""Simulated data for the study of the checks: some that suit their model, and some that do not."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import stan_directional as sd

FAMILIES = (
    "VonMises",
    "ProjectedNormal",
    "ESAG",
    "BivariateVonMises",
    "JPNSN",
    "AbeLey",
    "ProjectedPolyaTree",
)
_POPULATION = 100_000


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def response_of(family):
    """Column a is an angle in degrees. Some families also have b."""
    a = sd.Angle("a", "degrees", wrap=True)
    return {
        "ESAG": sd.DecInc("a", "b", "degrees", wrap=True),
        "BivariateVonMises": [a, sd.Angle("b", "degrees", wrap=True)],
        "JPNSN": [a, sd.Linear("b")],
        "AbeLey": [a, sd.Linear("b")],
    }.get(family, a)


def correct_model(family, rng):
    """A model of 10 to 5,000 rows from its own law, with a random design, order and precision."""
    rows = round(log_uniform(rng, 10, 5000))
    designs = ["1"] if family == "AbeLey" else ["1", "1", "g", "g + x"]
    if family in ("VonMises", "ProjectedNormal", "ESAG") and 30 <= rows <= 500:
        designs += ["(1 | g)", "mixture"]
    design = rng.choice(designs)
    levels = rows // 6 if design == "(1 | g)" else 2 if design == "mixture" else rng.integers(2, 5)
    table = pd.DataFrame({"g": rng.permutation(rows) % levels, "x": rng.standard_normal(rows)})

    # Each row's mean is a vector, in units of the noise. Spreads run from 3 to 60 degrees.
    size = 3 if family == "ESAG" else 2
    reach, mean = log_uniform(rng, 1.3, 20), _unit(rng.standard_normal(size))
    means = np.tile(mean, (rows, 1))
    if design == "mixture":
        reach, means = reach + 3, _unit(rng.standard_normal((2, size)))[table["g"]]
    elif design != "1":
        means += 0.25 * rng.standard_normal((levels, size))[table["g"]]
    if design == "g + x":
        means += 0.12 * np.outer(table["x"], rng.standard_normal(size))
    table = table.assign(**drawn(family, means, reach, rng), g=table["g"].map("level {}".format))

    if rng.random() < 0.5:
        table["a"] = table["a"].round()
    if order := [[], [], ["g"], ["a"], ["g", "a"]][rng.integers(5)]:
        table = table.sort_values(order)
    options = {"1": {}, "mixture": {"components": 2}}.get(design, {"mu": str(design)})
    return getattr(sd, family)(table, response_of(family), **options)


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def drawn(family, means, reach, rng):
    """The response's columns, for rows whose means are `reach * means`."""
    rows, angles = len(means), np.arctan2(means[:, 1], means[:, 0])
    root = np.eye(3) + 0.25 * rng.standard_normal((3, 3))
    cov, stats = root @ root.T, sd.stats
    if family == "VonMises":
        return {"a": np.degrees(rng.vonmises(angles, reach**2))}
    if family == "BivariateVonMises":
        law = stats.sine_von_mises(0, 1, reach**2, 6, rng.uniform(-1, 1) * reach)
        a, b = law.rvs(rows, rng).T
        return {"a": np.degrees(a + angles), "b": np.degrees(b)}
    if family == "AbeLey":
        shape, skew = rng.uniform(0.8, 3), rng.uniform(-0.8, 0.8)
        a, b = stats.abe_ley(shape, 1, angles[0], np.arcsinh(reach), skew).rvs(rows, rng).T
        return {"a": np.degrees(a), "b": b}
    if family == "JPNSN":
        law = stats.jpnsn(np.c_[reach * means, np.zeros(rows)], cov, [rng.uniform(-2, 2)])
        a, b = law.rvs(rows, rng).T
        return {"a": np.degrees(a), "b": b}
    if family == "ESAG":  # its regressions carry one shape from mean to mean, so theirs is round
        gamma = rng.normal(0, 0.5, 2) * (np.ptp(means, axis=0).max() == 0)
        vectors = stats.esag(reach * means, gamma).rvs(rows, rng)
    elif family == "ProjectedNormal":
        vectors = stats.projected_normal(reach * means, cov[:2, :2]).rvs(rows, rng)
    else:
        law = stats.projected_polya_tree.prior(reach * means[0], 4, random_state=rng)
        has_covariates = np.ptp(means, axis=0).max() > 0  # the first level is then even
        branch = np.where(has_covariates & (np.arange(len(law.branch)) < 4), 0.25, law.branch)
        vectors = stats.projected_polya_tree(reach * means, branch).rvs(rows, rng)
    return response_of(family).from_vectors(vectors)


class Misfit(NamedTuple):
    """Recorded rows, their formula, and a large sample of the true angles at each setting.

    `truth` is empty if there is no true mean to report.
    """

    table: pd.DataFrame
    formula: str
    truth: list[np.ndarray]


def _normal(rng, mean, spread):
    return rng.normal(mean, spread, _POPULATION)


def _plain(angles, truth):
    return Misfit(pd.DataFrame({"a": angles}), "1", [truth])


def series(rng, rows, mean, spread):
    """Autoregression with a correlation of 0.1 to 0.97, in two stretches that do not differ."""
    rho, noise = rng.uniform(0.1, 0.97), rng.standard_normal(rows)
    for row in range(1, rows):
        noise[row] = rho * noise[row - 1] + np.sqrt(1 - rho**2) * noise[row]
    table = pd.DataFrame({"a": mean + spread * noise, "g": np.arange(rows) >= rows // 2})
    return Misfit(table, "g", [_normal(rng, mean, spread)] * 2)


def axes(rng, rows, mean, spread):
    """From 2% to half of the rows are reversed."""
    reversed_ = rng.random(rows) < rng.uniform(0.02, 0.5)
    return _plain(rng.normal(mean, spread, rows) + 180 * reversed_, _normal(rng, mean, spread))


def rounding(rng, rows, mean, spread):
    """To 10, 15, 22.5 or 45 degrees."""
    step = rng.choice([10, 15, 22.5, 45])
    spread = max(spread / 1.5, step / 4)  # so that the rows are not all equal
    angles = np.round(rng.normal(mean, spread, rows) / step) * step
    return _plain(angles, _normal(rng, mean, spread))


def spike(rng, rows, mean, spread):
    """From 2% to 30% of the rows are calms, written 0. The others are whole degrees or tens."""
    step, is_calm = rng.choice([1, 10]), rng.random(rows) < rng.uniform(0.02, 0.3)
    spread = max(spread, step)
    angles = np.round(rng.normal(mean, spread, rows) / step) * step
    return _plain(np.where(is_calm, 0, angles), _normal(rng, mean, spread))


def counts(rng, rows, mean, spread):
    """Tables of 16 to 36 classes at several sites, with their empty classes or without."""
    classes, keeps_empty, lines = rng.choice([16, 24, 36]), rng.random() < 0.5, []
    step, spread = 360 / classes, spread + 20
    while sum(map(len, lines)) < min(rows, 300):
        seen = np.round(rng.normal(mean, spread, 300) / step).astype(int) % classes
        own = pd.DataFrame({"count": np.bincount(seen, minlength=classes), "g": f"{len(lines)}."})
        own = own.assign(a=own.index * step, g="site " + own["g"])
        lines.append(own if keeps_empty else own[own["count"] > 0])
    table = pd.concat(lines, ignore_index=True)
    return Misfit(table, "g", [_normal(rng, mean, spread)] * len(lines))


def spread(rng, rows, mean, spread):
    """One of two levels, with 10% to 90% of the rows, is up to four times as wide."""
    spreads = spread * np.array([1, 1 / log_uniform(rng, 1, 4)])
    level = rng.permutation(rows) < rows * rng.uniform(0.1, 0.9)
    table = pd.DataFrame({"a": rng.normal(mean, spreads[level * 1]), "g": level})
    return Misfit(table, "g", [_normal(rng, mean, own) for own in spreads])


def level_shape(rng, rows, mean, spread):
    """Two levels have the same mean and spread, and opposite skew."""
    shape = log_uniform(rng, 0.5, 4)

    def skewed(count, sign):
        return mean + sign * spread * (rng.gamma(shape, 1, count) - shape) / np.sqrt(shape)

    level = rng.permutation(rows) % 2 == 1
    table = pd.DataFrame({"a": skewed(rows, np.where(level, 1, -1)), "g": level})
    return Misfit(table, "g", [skewed(_POPULATION, sign) for sign in (-1, 1)])


def trend(rng, rows, mean, spread):
    """A steady rotation through 60 degrees to 5 turns, or a bend of up to 3 spreads."""
    x = rng.permutation(np.linspace(-1, 1, rows))
    if rng.random() < 0.7:
        curve = log_uniform(rng, 60, 1800) / 2 * x
    else:
        curve = rng.uniform(0, 3) * spread * x**2
    table = pd.DataFrame({"a": rng.normal(mean + curve, spread), "x": x})
    return Misfit(table, "x", [_normal(rng, mean, spread)])


def shape(rng, rows, mean, spread):
    """Two peaks, 2 to 5 spreads apart, or one peak on a uniform floor of 5% to 40%."""
    share, gap, has_floor = rng.uniform(0.05, 0.4), rng.uniform(2, 5) * spread, rng.random() < 0.4
    count = rows + _POPULATION
    others = rng.uniform(0, 360, count) if has_floor else rng.normal(mean + gap, spread, count)
    angles = np.where(rng.random(count) < share, others, rng.normal(mean, spread, count))
    return _plain(angles[:rows], angles[rows:])


def direction(rng, rows, mean, spread):
    """Uniform rows, or two to four equal peaks spaced evenly round the circle."""
    peaks = rng.choice([2, 3, 4, 360])
    angles = rng.normal(mean + 360 * rng.integers(peaks, size=rows) / peaks, spread)
    return Misfit(pd.DataFrame({"a": angles}), "1", [])


#: Each kind of misfit, and the checks that name it.
KINDS = {
    series: ["series"],
    axes: ["axes"],
    rounding: ["rounding"],
    spike: ["spike"],
    counts: ["counts"],
    spread: ["spread"],
    level_shape: ["shape"],
    trend: ["trend"],
    shape: ["shape", "axes"],
    direction: ["direction"],
}


def misfitted_model(kind, family, rng):
    """A model of 100 to 2,000 rows that has this misfit, and the true angles in degrees."""
    rows, width = round(log_uniform(rng, 100, 2000)), log_uniform(rng, 6, 40)
    table, formula, truth = kind(rng, rows, rng.uniform(0, 360), width)
    # The second column is unrelated. As an inclination, it is narrow enough to leave a alone.
    table = table.assign(
        a=table["a"] % 360, b=rng.normal(0, 1 if family == "ESAG" else 30, len(table))
    )
    return getattr(sd, family)(table, response_of(family), mu=formula), truth
