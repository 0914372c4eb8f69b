"""Time per gradient against the number of rows, for both forms of the program, on stanli.

Linear growth shows as a constant time per row. Run it with nothing else running.
"""

import platform
import statistics
import timeit

import numpy as np
import stanli

import stan_directional as sd
from stan_directional.models import programs

ROWS = (2_000, 20_000, 200_000)
MODELS = {
    "k=2, identity": (2, {"covariance": "identity"}),
    "k=3, full": (3, {}),
    "k=3, covariate in gamma": (3, {"gamma": "x"}),
    "k=10, diagonal": (10, {"covariance": "diagonal"}),
}


def nanoseconds_per_row(rows, k, **options):
    """Every row is distinct, in its direction and in its covariate, so none are merged."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal(rows)
    vectors = sd.stats.projected_normal(np.outer(1 + x / 2, np.ones(k))).rvs(random_state=rng)
    columns = {f"u{j}": vectors[:, j] for j in range(k)}
    model = sd.ProjectedNormal({**columns, "x": x}, sd.UnitVector(list(columns)), "x", **options)
    program = stanli.Model(stan_code=model.stan_code(), data=model.stan_data())
    point = program.unconstrain(programs.starts(model, 1, 1)[0][0])
    calls = 400_000 // rows
    times = timeit.repeat(lambda: program.log_prob_grad(point), number=calls, repeat=5)
    return 1e9 * statistics.median(times) / calls / rows


def main():
    print(f"Nanoseconds per row per gradient; stanli {stanli.__version__}, {platform.machine()}\n")
    print(f"| Model | Lengths | {' | '.join(f'{n:,} rows' for n in ROWS)} | Last over first |")
    print("|---" * (len(ROWS) + 3) + "|")
    for name, (k, options) in MODELS.items():
        for lengths in ("marginal", "latent"):
            times = [nanoseconds_per_row(n, k, lengths=lengths, **options) for n in ROWS]
            cells = " | ".join(f"{time:.0f}" for time in times)
            print(f"| {name} | {lengths} | {cells} | {times[-1] / times[0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
