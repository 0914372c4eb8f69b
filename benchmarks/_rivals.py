"""Other samplers, each with its own defaults. All give arrays (chain, draw, ...) in a list."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import random
from numpyro import distributions as dist
from numpyro import infer

from stan_directional.engines import running
from stan_directional.engines.base import Draws, Nuts, Program

WARMUP, DRAWS = 1000, 1000
CHAINS = 2  # where they take minutes, so that compiling is a small part of the time anyway
BPNREG = """
rows <- read.csv("rows.csv", stringsAsFactors = TRUE)
for (chain in 1:{chains}) {{
  fit <- bpnreg::bpnr(angle ~ level, rows, its = {draws}, burn = {warmup}, seed = {seed}0 + chain)
  write.table(cbind(fit$beta1, fit$beta2), paste0(chain), row.names = FALSE, col.names = FALSE)
}}
"""


def by_numpyro(model, names, seed, **options):
    sampler = infer.MCMC(
        infer.NUTS(model, **options),
        num_warmup=WARMUP,
        num_samples=DRAWS,
        num_chains=CHAINS,
        chain_method="sequential",
        progress_bar=False,
    )
    sampler.run(random.key(seed))
    return [np.asarray(sampler.get_samples(group_by_chain=True)[name]) for name in names]


def numpyro_regression(design, vectors, seed):
    def model():
        shape = (design.shape[1], vectors.shape[1])
        beta = numpyro.sample("beta", dist.Normal(0, 10).expand(shape))
        numpyro.sample("u", dist.ProjectedNormal(jnp.asarray(design) @ beta), obs=vectors)

    return by_numpyro(model, ["beta"], seed)


def numpyro_von_mises(covariates, angles, seed):
    """With the usual link, 2 arctan. Its intercept is bounded by ±π, far from these data's."""

    def model():
        mu = numpyro.sample("mu", dist.Uniform(-np.pi, np.pi))
        beta = numpyro.sample("beta", dist.Normal(0, 1).expand([covariates.shape[1]]))
        kappa = numpyro.sample("kappa", dist.HalfNormal(20))
        mean = mu + 2 * jnp.arctan(jnp.asarray(covariates) @ beta)
        numpyro.sample("angle", dist.VonMises(mean, kappa), obs=angles)

    start = {"mu": np.angle(np.exp(1j * angles).sum()), "beta": np.zeros(covariates.shape[1])}
    strategy = infer.init_to_value(values=start)
    return by_numpyro(model, ["mu", "beta", "kappa"], seed, init_strategy=strategy)


def numpyro_sine(angles, seed):
    """It starts at the data's mean angles: from its own starts, the chains disagree.

    Its means are bounded by ±π, which does no harm to data that lie far from there.
    """

    def model():
        mu = numpyro.sample("mu", dist.Uniform(-np.pi, np.pi).expand([2]))
        kappa = numpyro.sample("kappa", dist.HalfNormal(20).expand([2]))
        lam = numpyro.sample("lam", dist.Normal(0, 10))
        numpyro.sample("x", dist.SineBivariateVonMises(*mu, *kappa, lam), obs=angles)

    start = infer.init_to_value(values={"mu": np.angle(np.exp(1j * angles).sum(axis=0))})
    return by_numpyro(model, ["mu", "kappa", "lam"], seed, init_strategy=start)


def textbook(engine, vectors, seed):
    """With Stan's default settings, from a start where lengths are 1 and Σ is the identity."""
    (rows, k), names = vectors.shape, ("mu", "gamma", "Sigma_star")
    code = Path(__file__).with_name("textbook.stan").read_text()
    program = Program(code, {"N": rows, "K": k, "u": vectors}, {n: n for n in names}, "diag_e")
    init = {"mu": vectors.mean(axis=0), "gamma": np.zeros(k - 1), "Sigma_star": np.eye(k - 1)}
    stan, nuts = running.ready_engine(engine, program, False), Nuts(WARMUP, DRAWS, 0.8)
    calls = [
        functools.partial(stan.sample, program, nuts, init | {"r": np.ones(rows)}, 10 * seed + c)
        for c in range(CHAINS)
    ]
    chains = running.run_chains(calls, [WARMUP + DRAWS] * CHAINS, False, None)
    return list(Draws.join(chains).variables.values())


def has_bpnreg():
    command = ["Rscript", "-e", "library(bpnreg)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def bpnreg(table, seed):
    """A regression of the column `angle` on the factor `level`."""
    script = BPNREG.format(chains=CHAINS, draws=DRAWS, warmup=WARMUP, seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "rows.csv"))
        subprocess.run(["Rscript", "-e", script], cwd=folder, check=True, capture_output=True)
        return [np.array([np.loadtxt(Path(folder, str(c + 1))) for c in range(CHAINS)])]
