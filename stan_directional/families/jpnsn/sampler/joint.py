"""Independent blocks as one sampler, reporting in the user's frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.gibbs.chains import Members
from stan_directional.families.jpnsn.sampler.block import Block


@dataclass(frozen=True)
class Report:
    """The user's point is ``frame @ z + shift @ basis``, with the blocks' axes end to end.

    `frame` and `shift` lead with the component. The user's first `2 * angles` axes are the pairs.
    `cells` holds the column and the row of each missing cell.
    """

    frame: Floats
    shift: Floats
    angles: int
    cells: tuple[Integers, Integers]


class JointSampler:
    """In a mixture every component holds latents for every row.

    A row's latents in the components that it is not in come from `draw_in_turn`. The importance
    weights then give its allocation exactly (Carlin and Chib's pseudo-priors).
    """

    counts: Integers | None = None

    def __init__(self, blocks: Sequence[Block], report: Report, rng: np.random.Generator) -> None:
        self.blocks, self.report = blocks, report
        self.members: Booleans | None = None
        self._log_weight = sum(block.points.draw_in_turn(block.law, rng) for block in blocks)

    def log_density(self) -> Floats:
        return np.asarray(self._log_weight)

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        self.members = members = None if members is None else members > 0
        for block in self.blocks:
            block.sweep(rng, members)
        if members is not None:
            self._log_weight = sum(
                b.points.draw_in_turn(b.law, rng, members[:, :, None].repeat(len(b.columns), 2))
                for b in self.blocks
            )

    def tune(self) -> None:
        for block in self.blocks:
            block.tune()

    def parameters(self) -> dict[str, Floats]:
        """The paper's post-processing: each angle's second coordinate gets variance 1."""
        frame, mu = self.report.frame, np.concatenate([b.mu for b in self.blocks], axis=-2)
        scales, lam = self._scales(), np.concatenate([b.lam for b in self.blocks], axis=-2)
        sigma, seconds = self._covariance() / (scales * scales.mT), np.arange(self.report.angles)
        sigma[..., 2 * seconds + 1, 2 * seconds + 1] = 1  # without rounding error
        return {
            "mu": ((frame @ mu + self.report.shift) / scales).mT,
            "Sigma": sigma,
            "lam": (frame @ lam)[..., 2 * self.report.angles :, 0],
        }

    def latent(self) -> dict[str, Floats]:
        report, z = self.report, np.concatenate([b.points.z for b in self.blocks], axis=-2)
        z = (report.frame @ z + report.shift @ self.blocks[0].basis) / self._scales()
        z = z[:, 0] if self.members is None else (z * self.members[:, :, None]).sum(axis=1)
        cos, sin = z[:, : 2 * report.angles : 2], z[:, 1 : 2 * report.angles : 2]
        column, row = report.cells
        angle = column < report.angles
        imputed = z[:, np.where(angle, 2 * column, column + report.angles), row]
        imputed[:, angle] = np.arctan2(sin[:, column[angle], row[angle]], imputed[:, angle])
        return {"imputed": imputed, "lengths": np.sqrt(cos**2 + sin**2).mT}

    def _covariance(self) -> Floats:
        ends = np.cumsum([block.cov.shape[-1] for block in self.blocks])
        frames = np.split(self.report.frame, ends[:-1], axis=-1)
        return np.sum([f @ b.cov @ f.mT for f, b in zip(frames, self.blocks, strict=True)], axis=0)

    def _scales(self) -> Floats:
        pairs, variances = 2 * self.report.angles, self._covariance().diagonal(0, -2, -1)
        scales = np.ones(variances.shape)
        scales[..., :pairs] = np.sqrt(variances[..., 1:pairs:2]).repeat(2, axis=-1)
        return scales[..., None]
