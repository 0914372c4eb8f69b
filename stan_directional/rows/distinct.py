"""Choosing rows, and finding those that are alike."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stan_directional import weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.weighted import Counts

#: A design matrix for each parameter. A parameter without covariates may have a single row.
#: Each group term has one too, under its name.
Designs = Mapping[str, Floats]


def some_rows(designs: Designs, rows: Integers | slice) -> Designs:
    """The designs of the given rows."""
    return {name: matrix if len(matrix) == 1 else matrix[rows] for name, matrix in designs.items()}


def distinct_rows(*matrices: Floats) -> tuple[Integers, Integers]:
    """The position where each distinct row first occurs, and each row's number among them."""
    codes = np.zeros(len(matrices[0]), dtype=np.intp)
    varying = [x for matrix in matrices for x in matrix.T if (x != x[:1]).any()]
    if not varying:
        return codes[:1].copy(), codes
    for column in varying:
        values, levels = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(levels) + values)[0]
    return np.unique(codes, return_index=True)[1], codes


def means_by(values: Floats, group: Integers, counts: Counts | None = None) -> Floats:
    """The mean row of each group, numbered from 0. Each row is taken `counts` times."""
    if counts is not None and not group.any():
        return weighted.mean(values, counts)[None]
    columns = values.T if counts is None else values.T * counts
    sums = np.column_stack([np.bincount(group, column) for column in columns])
    return sums / np.bincount(group, counts)[:, None]
