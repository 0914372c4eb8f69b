"""The projected normal's Gibbs sampler.

Given the lengths r, the points x = r u are normal, so μ, γ and Σ* have conjugate updates that need
only sums of the points. Vectors are columns here: (chain, component, axis, row or setting or term).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.engines.gibbs import conjugate
from stan_directional.engines.gibbs.chains import Members
from stan_directional.families.common import lengths
from stan_directional.families.projected_normal import overrelaxed, scale_moves
from stan_directional.families.projected_normal.sorted_rows import SortedRows
from stan_directional.stats._ray import LOG_SQRT_2PI, log_ray_moment
from stan_directional.terms.groups.multilevel import Multilevel

_SLICE_UP_TO = 3  # in more dimensions the slice step moves a length too little


class StarPrior(NamedTuple):
    """Inverse Wishart; if `diagonal`, each entry is its own 1 × 1 inverse Wishart."""

    df: Floats
    scale: Floats
    diagonal: bool = False


@dataclass
class Problem:
    """Data and priors. A basis is (term, setting), or (1, 1) for a constant.

    `mu_relative` is the scale of a prior on μ that is relative to Σ, and `whole` an inverse Wishart
    prior on Σ before it is scaled. A prior that they replace is None, as is one on a fixed part.
    """

    vectors: Floats
    settings: SortedRows
    mu_basis: Floats
    gamma_basis: Floats | None
    mu_prior: conjugate.NormalPrior | None
    mu_relative: float | None
    gamma_prior: conjugate.NormalPrior | None
    star_prior: StarPrior | None
    whole: tuple[float, Floats] | None


class _Sums(NamedTuple):
    """Over a component's points: by setting, the count and the sums of x and xₖ x; and Σ x xᵀ."""

    counts: Floats
    points: Floats
    with_last: Floats
    scatter: Floats


class ProjectedNormalSampler:
    """With `plain`, the paper's sampler. Otherwise it overrelaxes, and adds a scale move."""

    counts: Integers | None = None

    def __init__(
        self,
        problem: Problem,
        mu: Floats,
        gamma: Floats,
        star: Floats,
        plain: bool = False,
        groups: Mapping[str, Multilevel] | None = None,
    ) -> None:
        self.problem, self.plain, self.groups = problem, plain, groups or {}
        self.mu, self.gamma, self.star = mu, gamma, star
        self.k = mu.shape[-2]
        self.lengths: Floats | None = None
        self._rays: tuple[Floats, Floats, Floats] | None = None

    def observe(self, vectors: Floats) -> None:
        """Take other directions (..., axis, row) for the rows, and forget their lengths."""
        self.problem.vectors, self.lengths, self._rays = vectors, None, None

    def tune(self) -> None:
        """There is nothing to tune."""

    def parameters(self) -> dict[str, Floats]:
        own = {"mu": self.mu.mT, "gamma": self.gamma.mT, "star": self.star}
        return own | self._of_groups("cov")

    def latent(self) -> dict[str, Floats]:
        assert self.lengths is not None
        in_order = self.lengths[:, np.argsort(self.problem.settings.order)]
        return {"lengths": in_order} | self._of_groups("effects")

    def _of_groups(self, part: str) -> dict[str, Floats]:
        return {
            f"{name} {part} {j}": getattr(term, part)
            for name, groups in self.groups.items()
            for j, term in enumerate(groups.terms)
        }

    def log_density(self) -> Floats:
        stretch, along, mean_square = self._rays = self._geometry()
        log_det = 0.5 * np.linalg.slogdet(self.star)[1][..., None]
        kernel = log_ray_moment(self.k - 1, along) - 0.5 * (mean_square - along**2)
        return kernel - self.k * np.log(stretch) - (log_det + (self.k - 1) * LOG_SQRT_2PI)

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        r = self._draw_lengths(members, rng)
        sums = self._sums(r, members)
        self._update_mu(sums, rng)
        cross, scatter = self._residual_sums(sums)
        rows = sums.counts.sum(axis=-1)
        if self.problem.mu_relative:  # the prior acts as one more residual for each term
            scatter = scatter + self.mu @ self.mu.mT / self.problem.mu_relative**2
            rows = rows + self.mu.shape[-1]
        star_prior = self.problem.star_prior
        whole = self._draw_whole_scale(rng)
        self._update_gamma(cross, scatter + whole, rng)
        conditional = self._conditional_scatter(cross, scatter)
        if self.problem.whole:  # given its scale, this prior is inverse Wishart in Σ*
            df = np.asarray(self.problem.whole[0] + 1)
            star_prior = StarPrior(df, self._conditional_scatter(cross, whole))
        if star_prior:
            self._update_star(star_prior, conditional, rows, rng)
        if not self.plain:
            factor = self._rescale(sums, rows, conditional, scatter[..., -1, -1], star_prior, rng)
            r = r * factor if members is None else r  # a mixture draws its lengths afresh
        self.lengths = r[:, 0]

    def _slopes(self) -> Floats:
        basis = self.problem.gamma_basis
        return self.gamma if basis is None else self._with_groups("gamma", self.gamma @ basis)

    def _means(self) -> Floats:
        return self._with_groups("mu", self.mu @ self.problem.mu_basis)

    def _with_groups(self, name: str, fixed: Floats) -> Floats:
        return fixed + self.groups[name].offsets() if name in self.groups else fixed

    def _geometry(self) -> tuple[Floats, Floats, Floats]:
        """For each row, with w and m its whitened direction and mean: |w|, w·m / |w| and |m|²."""
        u, spread = self.problem.vectors, self.problem.settings.spread
        means, slopes = self._means(), self._slopes()
        if not (self.problem.star_prior or self.problem.whole):  # Σ is the identity
            along = (u * spread(means)).sum(axis=-2)
            return np.ones(along.shape), along, spread((means * means).sum(axis=-2))
        whitener = np.linalg.inv(np.linalg.cholesky(self.star))
        m = whitener @ (means[..., :-1, :] - slopes * means[..., -1:, :])
        w = whitener @ (u[..., :-1, :] - spread(slopes) * u[..., -1:, :])
        stretch = np.sqrt((w * w).sum(axis=-2) + u[..., -1, :] ** 2)
        product = (w * spread(m)).sum(axis=-2) + u[..., -1, :] * spread(means[..., -1, :])
        return stretch, product / stretch, spread((m * m).sum(axis=-2) + means[..., -1, :] ** 2)

    def _draw_lengths(self, members: Members | None, rng: np.random.Generator) -> Floats:
        (stretch, along, _), self._rays = self._rays or self._geometry(), None
        if members is not None:
            stretch, along = ((x * members).sum(axis=1, keepdims=True) for x in (stretch, along))
            stretch = np.where(stretch > 0, stretch, 1)  # a uniform's rows need no length
        elif self.lengths is not None and (self.plain or self.k <= _SLICE_UP_TO):
            whitened = self.lengths[:, None] * stretch
            return lengths.slice_step(whitened, along, self.k, rng, not self.plain) / stretch
        return lengths.exact_draw(along, self.k, rng) / stretch

    def _sums(self, r: Floats, members: Members | None) -> _Sums:
        settings, x = self.problem.settings, self.problem.vectors * r[..., None, :]
        if members is None:
            own = x
            counts = np.broadcast_to(settings.counts * 1.0, (*r.shape[:2], len(settings.counts)))
        else:
            own, counts = x * members[..., None, :], settings.total(members.astype(float))
        return _Sums(counts, settings.total(own), settings.total(own * x[..., -1:, :]), own @ x.mT)

    def _update_mu(self, sums: _Sums, rng: np.random.Generator) -> None:
        problem, k, terms = self.problem, self.k, self.mu.shape[-1]
        basis = np.broadcast_to(problem.mu_basis, (terms, sums.counts.shape[-1]))
        omega, slopes = np.linalg.inv(self.star), self._slopes()
        # Σ⁻¹ is omega, bordered by a last column that can differ between settings.
        pull = omega @ slopes
        border = np.concatenate([-pull, 1 + (pull * slopes).sum(axis=-2, keepdims=True)], axis=-2)
        gram = (basis * sums.counts[..., None, :]) @ basis.T
        if problem.mu_relative:
            gram = gram + np.eye(terms) / problem.mu_relative**2
        if border.shape[-1] == 1:
            edge = border[..., None] * gram[..., None, :, :]
        else:
            edge = (basis * (border * sums.counts[..., None, :])[..., None, :]) @ basis.T
        edge = edge.reshape(*edge.shape[:2], k * terms, terms)
        precision = np.empty((*edge.shape[:2], k * terms, k * terms))
        precision[..., :-terms, :-terms] = conjugate.kronecker(omega, gram)
        precision[..., -terms:], precision[..., -terms:, :] = edge, edge.mT

        others = omega @ sums.points[..., :-1, :] - pull * sums.points[..., -1:, :]
        last = (border * sums.points).sum(axis=-2, keepdims=True)
        pulls = np.concatenate([others, last], axis=-2)
        if groups := self.groups.get("mu"):
            weights = np.empty((*pulls.shape[:2], k, k, basis.shape[1]))
            weights[:, :, :-1, :-1] = omega[..., None]
            weights[:, :, -1] = weights[:, :, :, -1] = border
            weights *= sums.counts[:, :, None, None]
            self.mu = _draw_with_groups(
                groups, precision, basis, weights, pulls, problem.mu_prior, rng
            )
        else:
            self.mu = self._step(self.mu, precision, pulls @ basis.T, problem.mu_prior, rng)

    def _residual_sums(self, sums: _Sums) -> tuple[Floats, Floats]:
        """With e = x − μ: the sum of eₖ e for each setting, and the sum of e eᵀ."""
        means = np.broadcast_to(self._means(), sums.points.shape)
        gap = sums.points - means * sums.counts[..., None, :]
        cross = sums.with_last - means * sums.points[..., -1:, :] - gap * means[..., -1:, :]
        return cross, sums.scatter - means @ sums.points.mT - gap @ means.mT

    def _draw_whole_scale(self, rng: np.random.Generator) -> Floats:
        """The scale matrix of the prior on Σ, divided by a draw of Σ's lost scale; else zeros."""
        if not self.problem.whole:
            return np.zeros((self.k, self.k))
        df, scale = self.problem.whole
        conditional = self._conditional_scatter(scale[:, -1:], scale)
        trace = scale[-1, -1] + _trace(np.linalg.inv(self.star), conditional)
        return scale * (rng.chisquare(df * self.k, trace.shape) / trace)[..., None, None]

    def _update_gamma(self, cross: Floats, scatter: Floats, rng: np.random.Generator) -> None:
        basis = self.problem.gamma_basis
        if basis is None:
            return
        if basis.shape[-1] == 1:  # the scatter also holds what the priors add
            cross = scatter[..., -1:]
        omega = np.linalg.inv(self.star)
        precision = conjugate.kronecker(omega, (basis * cross[..., -1:, :]) @ basis.T)
        pulls, prior = omega @ cross[..., :-1, :], self.problem.gamma_prior
        if groups := self.groups.get("gamma"):
            weights = omega[..., None] * cross[..., None, -1:, :]
            self.gamma = _draw_with_groups(groups, precision, basis, weights, pulls, prior, rng)
        else:
            self.gamma = self._step(self.gamma, precision, pulls @ basis.T, prior, rng)

    def _step(
        self,
        current: Floats,
        precision: Floats,
        shift: Floats,
        prior: conjugate.NormalPrior | None,
        rng: np.random.Generator,
    ) -> Floats:
        """New coefficients given their likelihood's terms, and then the centre of their prior."""
        if prior:
            precision, shift = precision + prior.precision, shift + prior.shift
        flat = shift.reshape(*shift.shape[:2], -1)
        if self.plain:
            drawn = conjugate.normal(precision, flat, rng)
        else:
            drawn = overrelaxed.normal(current.reshape(flat.shape), precision, flat, rng)
        drawn = drawn.reshape(shift.shape)
        if prior:
            prior.update_centre(drawn, rng)
        return drawn

    def _conditional_scatter(self, cross: Floats, scatter: Floats) -> Floats:
        """The scatter of the other coordinates about their regression on the last."""
        slopes = self._slopes()
        if slopes.shape[-1] == 1:
            cross = scatter[..., -1:]
        half = slopes @ (cross[..., :-1, :] - slopes * cross[..., -1:, :] / 2).mT
        return scatter[..., :-1, :-1] - half - half.mT

    def _update_star(
        self, prior: StarPrior, conditional: Floats, rows: Floats, rng: np.random.Generator
    ) -> None:
        scale = prior.scale + conditional
        if prior.diagonal:
            total, df = scale.diagonal(0, -2, -1), prior.df + rows[..., None]
            old = total / self.star.diagonal(0, -2, -1)
            variances = total / (
                rng.chisquare(df) if self.plain else overrelaxed.chisquare(old, df, rng)
            )
            self.star = variances[..., None] * np.eye(self.k - 1)
        elif self.plain:
            self.star = conjugate.inverse_wishart(prior.df + rows, scale, rng)
        else:
            self.star = overrelaxed.inverse_wishart(self.star, prior.df + rows, scale, rng)

    def _rescale(
        self,
        sums: _Sums,
        rows: Floats,
        conditional: Floats,
        last: Floats,
        star_prior: StarPrior | None,
        rng: np.random.Generator,
    ) -> Floats:
        """Multiply μ by a factor from `scale_moves`, and return it for the lengths."""
        prior, flat = self.problem.mu_prior, self.mu.reshape(*last.shape, -1)
        square: Floats | float = ((flat @ prior.precision) * flat).sum(axis=-1) if prior else 0.0
        linear = (prior.shift * self.mu).sum(axis=(-2, -1)) if prior else np.zeros(last.shape)
        power = self.k * (sums.counts.sum(axis=-1) + self.mu.shape[-1])
        omega = np.linalg.inv(self.star)
        terms = self.groups["mu"].terms if "mu" in self.groups else []
        for term in terms:  # group effects scale with their prior, so only its widths resist
            square = square + (term.width**2).sum(axis=1, keepdims=True)
            power = power + term.width.shape[1]

        if star_prior:  # Σ* scales too, so that only the last coordinate resists
            power = power - (self.k - 1) * rows - np.broadcast_to(star_prior.df, self.k - 1).sum()
            inverse = _trace(omega, star_prior.scale)
            c = scale_moves.with_scaled_covariance(power, square + last, inverse, linear, rng)
            self.star = self.star * c[..., None, None] ** 2
        else:
            square = square + last + _trace(omega, conditional)
            c = scale_moves.with_fixed_covariance(power, square, linear, rng)
        self.mu = self.mu * c[..., None, None]
        for term in terms:
            term.rescale(c)
        return c[..., None]


def _draw_with_groups(
    groups: Multilevel,
    precision: Floats,
    basis: Floats,
    weights: Floats,
    pulls: Floats,
    prior: conjugate.NormalPrior | None,
    rng: np.random.Generator,
) -> Floats:
    """The same with group effects, which no mixture has. The last axes are the settings."""
    shift = prior.shift if prior else np.zeros(())
    precision = precision + prior.precision if prior else precision
    weights, pulls = (np.moveaxis(x[:, 0], -1, 0) for x in (weights, pulls))
    return groups.update(precision[:, 0], shift, basis.T, weights, pulls, rng)[:, None]


def _trace(a: Floats, b: Floats) -> Floats:
    """tr(a b) for symmetric matrices."""
    return (a * b).sum(axis=(-2, -1))
