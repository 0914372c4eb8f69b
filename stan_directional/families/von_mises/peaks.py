"""A full law with two peaks can be written about either. Here one of them is chosen."""

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.families.common import laplace
from stan_directional.families.von_mises.likelihood import Likelihood
from stan_directional.families.von_mises.priors import Priors
from stan_directional.laws import Parameters
from stan_directional.stats._bivariate_von_mises import kernel_about_mode
from stan_directional.stats._torus import FullKernel
from stan_directional.stats._von_mises import wrap

_FINENESS = 4
_NEWTON_STEPS = 8


def one_for_each_law(
    found: laplace.Pilot, likelihood: Likelihood, prior: Priors, vectors: Floats
) -> laplace.Pilot:
    """Of the pilot's modes that give one law, keep that with mu at the higher peak."""
    structure, rows = likelihood.structure, likelihood.members
    law = structure.law(structure.variables(found.points), structure.designs)
    densities, kernel = law.logpdf(vectors), law.kernel()
    at_mu = (kernel.log_kernel(np.zeros(1), np.zeros(1)) - kernel.log_normaliser())[:, law.setting]
    heights = np.broadcast_to(at_mu, densities.shape)[:, rows] @ likelihood.counts
    kept, left = [], np.arange(len(found.points))
    while left.size:
        # This is about the squared distance between two laws, in posterior standard deviations.
        distance = (densities[left] - densities[left[0]])[:, rows] ** 2 @ likelihood.counts
        is_same = distance < len(found.root)
        kept.append(left[is_same][heights[left[is_same]].argmax()])
        left = left[~is_same]
    points = found.points[kept]
    root = laplace.covariance_root(laplace.total(likelihood, prior), points[0], likelihood.rows)
    return laplace.Pilot(points, root)


def about_nearest(draws: Parameters, pivot: Floats) -> dict[str, Floats]:
    """The same laws, each about its peak that is nearest to the pair of angles `pivot`."""
    values = {name: x.copy() for name, x in draws.items()}
    mu, kappa, bend = (values[name].reshape(-1, 2) for name in ("mu", "kappa", "bend"))
    lam, corner = (values[name].reshape(-1) for name in ("lam", "corner"))
    kernel = kernel_about_mode(kappa[:, 0], kappa[:, 1], lam, bend[:, 0], bend[:, 1], corner)
    steps = _nearest_peak(kernel, pivot - mu)
    there = kernel.about(*steps.T)
    own = np.column_stack([there.kappa1, there.kappa2]) + there.alpha[:, None]
    is_mode = (own[:, 0] > 0) & (own.prod(axis=1) > there.beta**2)
    is_mode &= np.hypot(*_slopes(there)) < 1e-11 * (1 + kernel.concentration())
    gain = (np.cos(mu + steps - pivot) - np.cos(mu - pivot)).sum(axis=1)
    moves = is_mode & (gain > 1e-6)
    mu[moves], kappa[moves] = wrap(mu + steps)[moves], own[moves]
    lam[moves], corner[moves] = there.beta[moves], there.alpha[moves]
    bend[moves] = np.column_stack([there.sine1, there.sine2])[moves]
    return values


def _nearest_peak(kernel: FullKernel, target: Floats) -> Floats:
    """From a grid, and then by Newton's method, which may fail where two peaks nearly merge."""
    peak = np.empty_like(target)
    for which, x, y, is_peak in kernel.peaks(_FINENESS):
        closeness = np.cos(x - target[which, :1]) + np.cos(y - target[which, 1:])
        best = np.where(is_peak, closeness, -np.inf).argmax(axis=1)
        peak[which] = np.column_stack([x[best], y[np.arange(len(y)), best]])
    for _ in range(_NEWTON_STEPS):
        there = kernel.about(*peak.T)
        first, second = there.kappa1 + there.alpha, there.kappa2 + there.alpha
        by_x, by_y = _slopes(there)
        step = np.array([second * by_x + there.beta * by_y, first * by_y + there.beta * by_x])
        peak += (step / np.maximum(first * second - there.beta**2, 1e-100)).T
    return wrap(peak)


def _slopes(kernel: FullKernel) -> tuple[Floats, Floats]:
    """Of the log kernel where both angles are 0."""
    return kernel.sine1 + kernel.sin_cos, kernel.sine2 + kernel.cos_sin
