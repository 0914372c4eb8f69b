"""A quick fit of the groups' means, so that a family's own pilot can look within the groups."""

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, dot, unit
from stan_directional.formulas import Predictor
from stan_directional.responses import Direction

_STEPS = 30


def fit(predictor: Predictor, response: Direction, vectors: Floats) -> tuple[Floats, Floats]:
    """Each row's mean vector, and the rows moved so that all groups have the same mean.

    A direction is turned, and a linear variable is shifted.
    """
    means, aligned = np.empty(vectors.shape), np.empty(vectors.shape)
    for axes in response.slices():
        own = vectors[:, axes]
        fixed, means[:, axes] = _backfit(predictor, own)
        if own.shape[1] == 1:
            aligned[:, axes] = own + fixed - means[:, axes]
        else:
            start, end = (unit(x + 1e-9 * own.shape[1] ** -0.5) for x in (means[:, axes], fixed))
            for mirror in (unit(start + end + 1e-9 * np.roll(end, 1, axis=1)), end):
                own = own - 2 * mirror * dot(own, mirror)[:, None]
            aligned[:, axes] = own
    return means, aligned


def within_states(
    predictor: Predictor, response: Direction, vectors: Floats, clusters: Booleans
) -> Floats:
    """Each row's mean vector, from the rows of its own cluster. A row of none keeps its own."""
    means = np.nan_to_num(vectors)
    for rows in clusters:
        for axes in response.slices():
            own = np.where(rows[:, None], vectors[:, axes], np.nan)
            if not np.isnan(own).all():
                means[rows, axes] = _backfit(predictor, own)[1][rows]
    return means


def _backfit(predictor: Predictor, values: Floats) -> tuple[Floats, Floats]:
    """The fixed part and the whole of a linear mixed model, with one variance for all columns."""
    seen, basis = np.asarray(~np.isnan(values).any(axis=1)), predictor.rotated
    counts, terms = predictor.counts * seen, predictor.groups
    values, count = np.nan_to_num(values), values.shape[1] * counts.sum()
    project = weighted.projector(basis, counts)
    grams = [
        t.grouping.sums(t.basis[:, :, None] * (t.basis * seen[:, None])[:, None]) for t in terms
    ]
    parts = np.zeros((len(terms), *values.shape))
    least = 1e-20 * weighted.mean(values**2, predictor.counts).mean()
    noise = max(least, np.sum(counts @ (values - basis @ (project @ values)) ** 2) / count)
    variances = [np.full(term.basis.shape[1], noise) for term in terms]
    for _ in range(_STEPS):
        fixed, used = basis @ (project @ (values - parts.sum(axis=0))), basis.shape[1]
        for j, (term, gram) in enumerate(zip(terms, grams, strict=True)):
            gap = (values - fixed - parts.sum(axis=0) + parts[j]) * seen[:, None]
            inverse = np.linalg.inv(gram + np.diag(np.clip(noise / variances[j], 1e-6, 1e6)))
            effects = inverse @ term.grouping.sums(term.basis[:, :, None] * gap[:, None])
            parts[j] = np.einsum("nt,nts->ns", term.basis, effects[term.grouping.codes])
            each = (effects**2).mean(axis=2) + noise * inverse.diagonal(0, 1, 2)
            variances[j], used = each.mean(axis=0), used + np.sum(inverse * gram)
        square = np.sum(counts @ (values - fixed - parts.sum(axis=0)) ** 2)
        noise = max(least, square / max(count - used * values.shape[1], 1))
    return fixed, fixed + parts.sum(axis=0)
