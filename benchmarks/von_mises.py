"""A million draws of the sine model beside NumPyro's, and time per gradient against the rows.

Run it with nothing else running.
"""

import argparse
import multiprocessing
import statistics
import time
import timeit

import numpy as np
import stanli

import stan_directional as sd

DRAWS = 1_000_000
CASES = {
    "unimodal": (5.0, 5.0, 2.0),
    "nearly bimodal": (10.0, 10.0, 9.9),
    "bimodal": (1.0, 1.0, 3.0),
}


def seconds(call, repeat):
    return statistics.median(timeit.repeat(call, timer=time.process_time, number=1, repeat=repeat))


def by_numpyro(parameters):
    """In double precision, like ours, and after compiling."""
    import jax
    from numpyro.distributions import SineBivariateVonMises

    jax.config.update("jax_enable_x64", True)
    law, key = SineBivariateVonMises(0.0, 0.0, *parameters), jax.random.key(1)
    draw = jax.jit(lambda key: law.sample(key, (DRAWS,))).lower(key).compile()
    return seconds(lambda: draw(key).block_until_ready(), 1)


def draws(limit):
    print("| Case | (κ₁, κ₂, λ) | CPU seconds | NumPyro's | Ratio |\n" + "|---" * 5 + "|")
    for name, parameters in CASES.items():
        ours = seconds(lambda p=parameters: sd.stats.sine_von_mises(0, 0, *p).rvs(DRAWS, 1), 7)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                theirs = pool.apply_async(by_numpyro, [parameters]).get(limit)
                cells = f"{theirs:.1f} | {theirs / ours:.0f}"
            except multiprocessing.TimeoutError:
                cells = f"stopped after {limit} s | "
        print(f"| {name} | {parameters} | {ours:.3f} | {cells} |", flush=True)


def microseconds_per_gradient(rows):
    phi, psi = sd.stats.sine_von_mises(0, 0, *CASES["unimodal"]).rvs(rows, 1).T
    angles = [sd.Angle("phi", "radians"), sd.Angle("psi", "radians")]
    model = sd.BivariateVonMises({"phi": phi, "psi": psi}, angles)
    program = stanli.Model(stan_code=model.stan_code(), data=model.stan_data())
    point = np.zeros(model.stan_data()["D"])
    return 1000 * seconds(lambda: [program.log_prob_grad(point) for _ in range(1000)], 7)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=int, default=60, help="seconds for each run of NumPyro")
    draws(parser.parse_args().limit)
    for rows in (100, 10_000, 1_000_000):
        print(f"{rows:,} rows: {microseconds_per_gradient(rows):.0f} µs a gradient")
