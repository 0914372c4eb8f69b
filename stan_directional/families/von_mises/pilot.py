"""Starting points for the search for modes."""

import itertools
from dataclasses import dataclass

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import (
    Booleans,
    Floats,
    Integers,
    pair_angles,
    pair_lengths,
    pair_vectors,
)
from stan_directional.families.common import isotropic
from stan_directional.families.von_mises.structure import Structure

_DIFFUSE = 0.5  # a pair with a smaller mean resultant length can have several modes
_TIED = 1 - 1e-8  # rows with a greater one may count as fitted exactly


@dataclass(frozen=True)
class Moments:
    """Starting points (start, unknown) from the rows' moments, with their κ and the exact rows."""

    points: Floats
    kappa: Floats
    exact: Booleans

    @classmethod
    def of(cls, structure: Structure, vectors: Floats, rows: Integers) -> "Moments":
        basis, vectors = structure.bases["mu"].rotated, vectors.take(rows, axis=0)
        counts = structure.bases["mu"].counts[rows]
        means = weighted.mean(vectors, counts)
        if structure.bases["mu"].constant and pair_lengths(means).max() < _TIED:
            mu, exact = pair_angles(means[None]), np.zeros(len(rows), dtype=bool)
            resultant = pair_lengths(means)
        else:
            basis, angles = basis[rows % len(basis)], np.split(vectors, structure.angles, axis=1)
            fits = [isotropic.fit(own, basis, counts) for own in angles]
            mu = pair_angles(basis @ np.hstack([coefficients for coefficients, _ in fits]))
            exact = np.any([fitted for _, fitted in fits], axis=0)
            resultant = weighted.mean(np.cos(pair_angles(vectors) - mu), counts)
        resultant = np.clip(resultant, 0.05, 1)
        resultant[resultant > 1 - 1e-10] = 0.995  # nothing but the prior limits κ
        kappa = resultant * (2 - resultant**2) / (1 - resultant**2)

        # The least change from all rows' mean direction, so that absent levels get a start too.
        poles, weights = pair_vectors(mu), counts[: len(mu)]
        mean = pair_vectors(pair_angles(weighted.mean(poles, weights)))
        overall = np.outer(structure.bases["mu"].ones, mean)
        fitted = overall + weighted.least_squares(basis, poles - basis @ overall, weights)
        turns = [(0.0,) * structure.angles]
        if structure.angles == 2 and resultant.min() < _DIFFUSE:
            count = 4 if structure.bases["mu"].constant else 2
            turns = list(itertools.product(np.arange(count) * 2 * np.pi / count, repeat=2))
        trials, starts = [(turn, (0.0, 0.0)) for turn in turns], []
        if structure.skew:
            trials += [(turns[0], (a, b)) for a in (-1.0, 1.0) for b in (-1.0, 1.0)]
        for turn, skew in trials:
            parts = {
                "mu": _turned(fitted, np.array(turn)),
                "kappa": np.outer(structure.bases["kappa"].ones, np.log(kappa)),
                "lam": np.zeros(structure.shapes.get("lam", 0)),
                "skew": np.array([skew]),
            }
            starts.append(structure.join(parts))
        return cls(np.array(starts), kappa, exact)


def _turned(coefficients: Floats, turn: Floats) -> Floats:
    lengths = pair_lengths(coefficients).repeat(2, axis=1)
    return lengths * pair_vectors(pair_angles(coefficients) + turn)
