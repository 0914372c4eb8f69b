"""The variables of a posterior, and their names."""

from typing import NamedTuple

from stan_directional.formulas import Predictor
from stan_directional.units import Scale

#: Appended to a dimension's name to make the second dimension of a symmetric matrix.
SECOND = "_2"


class Variable(NamedTuple):
    """A posterior variable, with its dimensions after chain and draw."""

    name: str
    dims: tuple[str, ...]
    meaning: str
    #: Whether it holds angles in radians, one for each response column.
    angle: bool = False
    #: Whether it has too many entries for summaries and checks. Samplers give it with the latents.
    bulky: bool = False
    #: If its last dimension has a direction's coordinates, how to show each.
    scales: tuple[Scale, ...] = ()

    @classmethod
    def of(cls, predictor: Predictor, dim: str, meaning: str) -> "Variable":
        """The variable of a parameter with a formula."""
        if predictor.is_constant:
            return cls(predictor.name, (dim,), meaning)
        dims = (f"{predictor.name}_term", dim)
        return cls(predictor.variable, dims, f"{meaning}: coefficients on the covariates' scale")


IMPUTED = Variable(
    "imputed",
    ("cell",),
    "The missing cells, column by column and then by row: angles in radians, others as modelled",
)


def netcdf_name(column: str) -> str:
    """A column's name as netCDF allows it, and apart from the names that the groups use."""
    taken = ("chain", "draw", "row", "axis", "unit_vector")
    return f"{column}_" if column in taken else str(column).replace("/", "_")
