"""Each group's effects from its own rows alone. They shape Stan's coordinates, and start chains."""

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.formulas import GroupTerm
from stan_directional.terms.groups.effects import GroupEffects


def _inverse_grams(term: GroupTerm) -> Floats:
    grams = term.grouping.sums(term.basis[:, :, None] * term.basis[:, None])
    return np.linalg.inv(grams + np.diag(np.r_[1e-3, np.full(term.basis.shape[1] - 1, 0.1)]))


def weights(term: GroupTerm) -> Floats:
    """An observation's weight (row, term) in least squares within its group."""
    return np.einsum("nts,ns->nt", _inverse_grams(term)[term.grouping.codes], term.basis)


def guess(
    effects: GroupEffects, term: GroupTerm, known: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Each group's own estimate (group, term × axis) of what `known` leaves, and its precision."""
    guide, groups = effects.guide, len(term.grouping.levels)
    if guide.target is None or guide.precision is None:
        nothing = np.zeros((groups, term.basis.shape[1] * effects.size))
        return nothing, nothing
    target = (guide.target - known) @ np.linalg.inv(effects.frame).T
    terms = effects.predictor.groups

    def estimate(own: GroupTerm) -> Floats:
        return own.grouping.sums(weights(own)[:, :, None] * target[:, None])

    estimates, codes = estimate(term), term.grouping.codes
    row_variance = 1 / (guide.precision * (effects.frame**2).sum(axis=0))
    variance = _inverse_grams(term).diagonal(0, 1, 2)[..., None] * row_variance
    for finer in terms[terms.index(term) + 1 :]:  # their effects are noise to this term
        pairs = np.unique(np.column_stack([codes, finer.grouping.codes]), axis=0)
        shares = 1 / np.bincount(pairs[:, 0])[:, None, None]
        if finer.grouping.columns != term.grouping.columns:
            variance = variance + shares * estimate(finer)[:, 0].var(axis=0)
    return estimates.reshape(groups, -1), 1 / variance.reshape(groups, -1)


def own_axes(effects: GroupEffects, term: GroupTerm, informed: bool) -> Floats:
    """A map (group, term × axis, term × axis) for each group, that makes its raw effects round.

    `guess` has a precision for each term and axis. But a group's slope and intercept are
    correlated, and its rows fix a mean vector far less along itself than across.
    """
    estimates, precision = guess(effects, term)
    size = precision.shape[1]
    if not (informed and precision.any()):
        return np.tile(np.eye(size), (len(precision), 1, 1))
    if is_finest(effects, term):
        rough = _information(effects, term)
    else:  # other terms' noise is in `precision`, and hides the rows' own
        rough = precision[:, None] * np.eye(size)
    prior = _rough_sd(estimates, precision) ** -2
    values, vectors = np.linalg.eigh(rough + np.diag(prior))
    return np.sqrt(precision + prior)[:, :, None] * vectors / np.sqrt(values)[:, None]


def is_finest(effects: GroupEffects, term: GroupTerm) -> bool:
    """Whether no later term of the parameter has other groups."""
    terms = effects.predictor.groups
    return all(t.grouping.columns == term.grouping.columns for t in terms[terms.index(term) :])


def _information(effects: GroupEffects, term: GroupTerm) -> Floats:
    """The precision matrix of each group's estimate, on the sampler's axes."""
    guide, frame, basis = effects.guide, effects.frame, term.basis
    grams = term.grouping.sums(basis[:, :, None] * basis[:, None])
    if guide.information is None:
        assert guide.precision is not None
        return np.kron(grams, np.diag(guide.precision * (frame**2).sum(axis=0)))
    shared, lost = guide.information
    lost = (basis[:, :, None] * (lost @ frame)[:, None]).reshape(len(basis), -1)
    losses = np.stack([term.grouping.sums(lost * column[:, None]) for column in lost.T], axis=1)
    return np.kron(grams, frame.T @ shared @ frame) - losses


def _rough_sd(guesses: Floats, precision: Floats) -> Floats:
    excess = guesses.var(axis=0) - 1 / np.maximum(precision.mean(axis=0), 1e-9)
    return np.sqrt(np.maximum(excess, 0.04))


def random_sd(
    guesses: Floats, precision: Floats, lead: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Starting values (*lead, term × axis) for the effects' standard deviations."""
    sd = _rough_sd(guesses, precision)
    return sd * np.exp(rng.uniform(-0.3, 0.3, (*lead, len(sd))))
