"""The JPNSN's sampler leaves the joint distribution of parameters and data alone (Geweke)."""

import numpy as np
import pytest
from scipy import stats

import stan_directional as sd
from joint_rows import covariance, small
from stan_directional.families.jpnsn.sampler.block import Block
from stan_directional.families.jpnsn.sampler.columns import columns_of
from stan_directional.family import Start
from stan_directional.states.mixture_sampler import ConstantWeights, MixtureSampler

CHAINS, ROWS = 3000, 7


def build(p, q, **options):
    table, response = small(p, q, ROWS)
    for column in range(p + q):
        table.iloc[[column, 6][: 1 + column % 2], column] = np.nan
    size = 2 * p + q
    priors = {
        "mu": sd.priors.NormalGivenSigma(np.linspace(-1, 2, size), 0.8),
        "Sigma": sd.priors.InverseWishart(size + 3, 4 * covariance(size, 1)),
    }
    priors |= {"lam": sd.priors.Normal(0.5, 1.5)} if q else {}
    return sd.JPNSN(table, response, priors=priors, **options)


def draw_prior(model, count, rng):
    """Unidentified coefficients (draw, component, axis, term), Σ and λ, by SciPy."""
    priors, lead, x = model.priors, (count, model.components), model.data.predictors["mu"].matrix
    block = model.family.layout.block[model.response.column_of_axis]
    size, cov = len(block), np.zeros((*lead, len(block), len(block)))
    for axes in (np.flatnonzero(block == b) for b in set(block)):
        law = stats.invwishart(
            priors["Sigma"].df - size + len(axes), priors["Sigma"].scale[np.ix_(axes, axes)]
        )
        cov[..., axes[:, None], axes] = law.rvs(np.prod(lead), rng).reshape(*lead, len(axes), -1)
    noise = np.linalg.cholesky(cov) @ rng.standard_normal((*lead, size, x.shape[1]))
    mu = priors["mu"].scale * noise @ np.linalg.cholesky(ROWS * np.linalg.inv(x.T @ x)).T
    mu[..., 0] += priors["mu"].loc
    lam = rng.normal(0.5, 1.5, (*lead, size, 1))
    lam[..., : 2 * len(model.response.angles), :] = 0
    return mu, cov, lam


def features(mu, cov, lam):
    sd_ = np.sqrt(cov.diagonal(0, -2, -1))[..., None]
    parts = [mu, mu / sd_, cov, cov / (sd_ * sd_.mT), lam, np.linalg.slogdet(cov)[1]]
    return np.hstack([x.reshape(len(x), -1) for x in parts])


def give_rows(model, family, weight, rng):
    """Replace the sampler's data and latents by a draw given its parameters."""
    report, blocks, pairs = family.report, family.blocks, 2 * len(model.response.angles)
    cuts = np.cumsum([block.cov.shape[-1] for block in blocks])[:-1]
    d = [np.abs(rng.standard_normal(b.points.d.shape)) for b in blocks]
    z = [
        b.law.mean + b.lam * own + np.linalg.cholesky(b.cov) @ rng.standard_normal(own.shape)
        for b, own in zip(blocks, d, strict=True)
    ]
    shift = report.shift @ blocks[0].basis
    first = rng.random((CHAINS, 1, 1, ROWS)) < weight[:, :1, None, None]
    members = np.concatenate([first, ~first], axis=1)[:, : model.components]
    x = ((report.frame @ np.concatenate(z, axis=2) + shift) * members).sum(axis=1, keepdims=True)
    x[:, :, :pairs] /= np.hypot(x[:, :, :pairs:2], x[:, :, 1:pairs:2]).repeat(2, axis=2)
    values = np.split(np.linalg.inv(report.frame) @ (x - shift), cuts, axis=2)
    family._log_weight = 0
    for block, *own in zip(blocks, values, z, d, strict=True):
        sizes = [c.axes.stop - c.axes.start for c in block.columns]
        seen = np.repeat([c.seen for c in block.columns], sizes, axis=0)
        block.columns = block.points.columns = columns_of(np.where(seen, own[0], np.nan), sizes)
        block.points.z, block.points.d = own[1:]
        family._log_weight += block.points.draw_in_turn(
            block.law, rng, members.repeat(len(sizes), 2)
        )


def geweke(model, plain, rounds=10):
    """The smallest p-value of the chains' ends against the prior, times the number of tests."""
    rng = np.random.default_rng(0)
    family = model.family.sampler(Start(range(CHAINS), rng, plain))
    (mu, cov, lam), inverse = draw_prior(model, CHAINS, rng), np.linalg.inv(family.report.frame)
    mu = inverse @ (
        mu @ np.linalg.inv(model.data.predictors["mu"].rotation).T - family.report.shift
    )
    cov, lam, start = inverse @ cov @ inverse.mT, inverse @ lam, 0
    for block in family.blocks:
        own = slice(start, start := start + block.cov.shape[-1])
        block.mu, block.cov, block.lam = mu[..., own, :], cov[..., own, own], lam[..., own, :]
    mixed = MixtureSampler(
        family, ConstantWeights(rng.dirichlet([1] * model.components, CHAINS), 1.0)
    )
    sampler = family if model.components == 1 else mixed
    for _ in range(rounds):
        give_rows(model, family, mixed.weights.weight, rng)
        for _ in range(2):  # the second uses the latents that the first left
            sampler.sweep(rng)

    state, pairs = family.parameters(), 2 * len(model.response.angles)
    ended = features(
        (model.data.predictors["mu"].rotation @ state["mu"]).mT, state["Sigma"], state["lam"]
    )
    mu, cov, lam = draw_prior(model, 5 * CHAINS, rng)
    scale = np.ones(lam.shape)
    scale[..., :pairs, 0] = np.sqrt(cov.diagonal(0, -2, -1)[..., 1:pairs:2]).repeat(2, axis=-1)
    fresh = features(mu / scale, cov / (scale * scale.mT), lam[..., pairs:, 0])
    free = fresh.std(axis=0) > 1e-9
    return stats.ks_2samp(ended[:, free], fresh[:, free], method="asymp").pvalue.min() * free.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "q", "options", "plain"),
    [
        (2, 2, {"mu": "x"}, False),
        (2, 1, {}, True),
        (2, 0, {}, False),
        (0, 2, {}, False),
        (2, 1, {"blocks": {"one": ["a1", "y0"], "other": ["a0"]}}, False),
        (1, 1, {"components": 2}, False),
    ],
    ids=str,
)
def test_joint_distribution_with_missing_cells(p, q, options, plain):
    assert geweke(build(p, q, **options), plain) > 0.001


@pytest.fixture
def without_conjugate_steps(monkeypatch):
    """They would wash out a small error in the other steps."""
    for step in ("_update_mu_and_sigma", "_update_lam"):
        monkeypatch.setattr(Block, step, lambda *_: None)


@pytest.mark.slow
@pytest.mark.usefixtures("without_conjugate_steps")
@pytest.mark.parametrize(
    ("p", "q", "options"),
    [(1, 1, {}), pytest.param(2, 2, {"mu": "x"}, marks=pytest.mark.long)],
    ids=str,
)
def test_the_collapsed_step_and_the_scale_move_alone(p, q, options):
    assert geweke(build(p, q, **options), False, rounds=40) > 0.001


@pytest.mark.slow
@pytest.mark.usefixtures("without_conjugate_steps")
def test_the_joint_distribution_test_sees_one_degree_of_freedom(monkeypatch):
    right = Block._update_collapsed

    def wrong(self, weights, rng):
        prior, self.prior = self.prior, self.prior._replace(df=self.prior.df + 1)
        right(self, weights, rng)
        self.prior = prior

    monkeypatch.setattr(Block, "_update_collapsed", wrong)
    assert geweke(build(1, 1), False, rounds=40) < 0.001
