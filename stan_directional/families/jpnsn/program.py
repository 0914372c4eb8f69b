"""The data and starting values of the JPNSN's Stan program."""

from collections.abc import Sequence

import numpy as np

from stan_directional.arrays import Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.families.jpnsn.frames import Frame, Layout
from stan_directional.families.jpnsn.priors import Priors
from stan_directional.family import StanPart
from stan_directional.formulas import Predictor
from stan_directional.observation.exact import MergedRows
from stan_directional.rows import Rows
from stan_directional.terms.fixed import Coefficients
from stan_directional.terms.groups.effects import Guide
from stan_directional.variables import Variable

LENGTHS = Variable("lengths", ("row", "angle"), "Length of each angle's normal pair")
_SQUARE = stan.matrix("K", "K")


class JointPart(StanPart):
    template = "jpnsn/program.stan.j2"
    is_augmented, takes_threads = True, False

    def __init__(
        self, mu: Predictor, layout: Layout, frames: Sequence[Frame], priors: Priors
    ) -> None:
        self._layout, self._frames, self._priors = layout, frames, priors
        self._mu, self._is_complete = Coefficients(mu, "K"), layout.seen.all()
        self.coefficients, self.sizes = [self._mu], {"axis": "K", "linear": "Q"}
        self.latent = [LENGTHS] if layout.angles else []
        self.options = {
            "angles": layout.angles > 0,
            "linears": layout.linears > 0,
            "missing": not self._is_complete,
        }

    def data(self, rows: MergedRows) -> list[Declaration]:
        return self.shape_data() + missing_cells(self._layout)

    def shape_data(self) -> list[Declaration]:
        """The sizes of the response, and which entries of Σ are free."""
        layout, pairs = self._layout, _free_pairs(self._layout)
        rank = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0]) + 1.0
        return [
            Declaration("P", stan.integer(0), layout.angles, "angles", "The response."),
            Declaration("Q", stan.integer(0), layout.linears, "linear variables"),
            Declaration("K", stan.integer(1), len(layout.block_of_axis), "2 P + Q"),
            Declaration("C", stan.integer(0), len(pairs), heading="Axes that may be correlated."),
            Declaration("pair_row", stan.indices("C", "K"), pairs[:, 0] + 1),
            Declaration("pair_column", stan.indices("C", "K"), pairs[:, 1] + 1),
            Declaration("pair_rank", stan.vector("C", 1), rank, "its place among those of its row"),
        ]

    def prior_data(self) -> list[Declaration]:
        layout, priors = self._layout, self._priors
        heading = "Sigma is inverse Wishart within each block, and mu is N(loc, scale^2 Sigma)."
        data = [
            Declaration(
                "Sigma_prior_df", stan.vector("K", 0), priors.block_df(layout), "", heading
            ),
            Declaration("mu_prior_scale", stan.real(0), priors.scale),
        ]
        if layout.linears:
            data += stan.prefixed(
                "lam_prior",
                Declaration("loc", stan.vector("Q"), priors.lam_loc / layout.spreads),
                Declaration("scale", stan.vector("Q", 0), priors.lam_scale / layout.spreads),
            )
        return data

    def own_data(self, component: int) -> list[Declaration]:
        frame = self._frames[component]
        prior = self._priors.in_frame(frame, self._layout)
        values = np.nan_to_num(frame.values(self._layout), nan=np.sqrt(0.5))
        heading = (
            "These are on the sampler's axes. The user's vector is frame times the sum of the "
            "sampler's vector and the row's terms times shift."
        )
        return [
            Declaration("frame", _SQUARE, frame.matrix, heading=heading),
            Declaration("shift", self._mu.type, np.linalg.solve(frame.matrix, frame.shift).T),
            Declaration("values", stan.matrix("N", "K"), values, "any number in a missing cell"),
            Declaration("mu_prior_loc", self._mu.type, prior.loc.T),
            Declaration("Sigma_prior_scale", _SQUARE, prior.psi),
        ]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        layout, frame, priors = self._layout, self._frames[component], self._priors
        mu, sd, skew = frame.jittered(rng)
        own = [
            Declaration("location", self._mu.type, mu.T, "includes the mean of lam d"),
            Declaration(
                "partial", stan.vector("C"), rng.uniform(-0.1, 0.1, len(_free_pairs(layout)))
            ),
        ]
        if layout.linears:
            own += [
                Declaration("log_sd", stan.vector("Q"), np.log(sd), "of each variable as a whole"),
                Declaration("skew", stan.vector("Q"), skew),
            ]
        if layout.angles:
            variances = priors.in_frame(frame, layout).psi.diagonal() / priors.block_df(layout)
            along = rng.uniform(-0.1, 0.1, layout.angles)
            scale = 0.5 * np.log(variances[layout.linears :: 2])
            own += [
                Declaration("log_along", stan.vector("P"), along, "a pair's sd; that across is 1"),
                Declaration("log_scale", stan.vector("P"), scale, "which only the prior sees"),
            ]
        return own

    def shared_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        return row_unknowns(self._layout, rng)


def missing_cells(layout: Layout) -> list[Declaration]:
    if layout.seen.all():
        return []
    (column, row), cell = layout.cells, np.zeros(layout.seen.T.shape, dtype=int)
    cell[column, row] = np.arange(len(row)) + 1
    heading = "The missing cells. Columns are the user's in cell_column, the sampler's in cell."
    by_cell = stan.array("P + Q", stan.array("N", stan.integer(0, "M")))
    return [
        Declaration("M", stan.integer(1), len(row), heading=heading),
        Declaration("cell_row", stan.indices("M", "N"), row + 1),
        Declaration("cell_column", stan.indices("M", "P + Q"), column + 1),
        Declaration("cell", by_cell, cell[layout.order], "0 where the value is seen"),
    ]


def row_unknowns(layout: Layout, rng: np.random.Generator) -> list[Declaration]:
    raw = rng.standard_normal(layout.seen.T.shape)
    shared = [Declaration("raw", stan.array("P + Q", stan.vector("N")), raw)]
    if not layout.seen.all():
        spare = rng.standard_normal(len(layout.cells[0]))
        shared.append(Declaration("spare", stan.vector("M"), spare, "a missing cell's second"))
    return shared


def guide(layout: Layout, frame: Frame, data: Rows) -> Guide:
    """For group effects, with the sampler's axes as its `turn`."""
    assert data.group_means is not None
    target, pairs = np.where(np.isnan(data.vectors), data.group_means, data.vectors), layout.angles
    scale = np.r_[np.zeros(2 * pairs), target[:, 2 * pairs :].std(axis=0)]
    precision, mu = list(layout.spreads**-2), layout.basis @ (frame.matrix @ frame.mu).T
    for axes in layout.response.slices()[:pairs]:
        own = Guide.of_normal(("across", "along"), data, mu[:, axes], np.eye(2), axes)
        assert own.precision is not None
        scale[axes], target[:, axes] = own.scale, own.target
        precision += list(own.precision)
    turn = frame.matrix / np.linalg.norm(frame.matrix, axis=0)
    return Guide("axis", layout.response.axes, scale, target, np.array(precision), turn)


def _free_pairs(layout: Layout) -> Integers:
    """The entries below Σ's diagonal that lie within a block, row by row."""
    block = layout.block_of_axis
    return np.argwhere(np.tril(block[:, None] == block, -1))
