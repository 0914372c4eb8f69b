"""A predictor's design as plain arrays, which can be sent to other processes."""

from dataclasses import dataclass, replace
from functools import cached_property

from stan_directional import weighted
from stan_directional.arrays import Floats, Integers, dot
from stan_directional.formulas import Predictor
from stan_directional.rows import distinct_rows


@dataclass(frozen=True)
class Basis:
    """The fitted rows' design is ``distinct[setting]``, and each has `counts` observations."""

    distinct: Floats
    setting: Integers
    rotation: Floats
    constant: bool
    counts: Integers

    @classmethod
    def of(cls, predictor: Predictor) -> "Basis":
        first, setting = distinct_rows(predictor.key)
        return cls(
            predictor.matrix[first],
            setting,
            predictor.rotation,
            predictor.is_constant,
            predictor.counts,
        )

    def of_rows(self, rows: Integers) -> "Basis":
        """The same settings and rotation, for some of the rows. They may repeat."""
        return replace(self, setting=self.setting[rows], counts=self.counts[rows])

    @property
    def terms(self) -> int:
        return len(self.rotation)

    @cached_property
    def total(self) -> int:
        """The number of observations."""
        return int(self.counts.sum())

    @cached_property
    def sizes(self) -> Floats:
        """Each setting's number of observations."""
        return weighted.sizes(self.setting, self.counts)

    @cached_property
    def design(self) -> Floats:
        """By row; one row stands for all if it is constant."""
        return self.distinct if self.constant else self.distinct[self.setting]

    @cached_property
    def rotated(self) -> Floats:
        return self.design @ self.rotation

    @cached_property
    def ones(self) -> Floats:
        """The rotated coefficients that come nearest to giving every row the value 1."""
        return self.share @ self.settings

    @cached_property
    def settings(self) -> Floats:
        """The distinct rows of the rotated design."""
        return self.distinct @ self.rotation

    @cached_property
    def share(self) -> Floats:
        """Each setting's share of the observations."""
        return self.sizes / self.total

    @cached_property
    def leverage(self) -> Floats:
        """Of each setting's rows together. They add to the number of terms."""
        return self.sizes * dot(self.settings, self.settings) / self.total
