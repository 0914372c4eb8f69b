"""ESAG's public calls."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Literal

import pandas as pd

from stan_directional.engines.replicates import Replicates, generator
from stan_directional.models.base import Model
from stan_directional.models.esag import goodness, isotropy, resampling
from stan_directional.models.esag.family import ESAGFamily

Reference = Literal["long", "paper"]


class ESAG(ESAGFamily, Model):
    """Each row is the direction of a draw from N(μ, V), with V μ = μ and det V = 1.

    The law is symmetric about μ, with oval contours. Its mode lies along μ, unless V is so long
    that the peak splits in two. It needs three or more dimensions.
    Besides the calls that every model has, it has some built on maximum likelihood. Those that take
    `replicates` refit that many simulated data sets, in batches, on `executor` if one is given.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        What the columns mean, such as ``sd.DecInc("dec", "inc", "degrees")``.
    mu, gamma
        Right-hand sides of formulas, for μ and for V's shape. ``gamma=None`` is V = I.
    priors
        A dict by parameter (see `sd.priors`), or "paper" for nearly flat ones. The defaults are
        weak and scaled to the data; ``model.priors`` shows them.
    components
        The number of components of a finite mixture.
    """

    def bootstrap(
        self,
        replicates: int = 300,
        seed: int | None = None,
        *,
        progress: bool = True,
        executor: Executor | None = None,
        prob: float = 0.95,
    ) -> resampling.Bootstrap:
        """Standard errors and percentile intervals for `mle`, from resampling the rows."""
        run = Replicates.of(replicates, seed, progress, executor)
        return resampling.bootstrap(self, self._estimate, run, prob)

    def isotropy_test(
        self,
        equal: Sequence[int] | None = None,
        replicates: int = 999,
        seed: int | None = None,
        *,
        progress: bool = True,
        executor: Executor | None = None,
    ) -> isotropy.IsotropyTest:
        """Test that V = I, or just that the eigenvalues `equal`, such as (1, 2), are equal."""
        run = Replicates.of(replicates, seed, progress, executor)
        return isotropy.isotropy_test(self._estimate, self._data.vectors, equal, run)

    def residuals(self) -> pd.DataFrame:
        """Each row's part across its fitted μ, by axis, and the statistics `T0` and `T1`."""
        across, t0, t1 = goodness.residuals(self._estimate.law(), self._data.vectors)
        columns = {
            f"residual_{axis}": x for axis, x in zip(self.response.axes, across[0].T, strict=True)
        }
        return pd.DataFrame({**columns, "T0": t0[0], "T1": t1[0]}, index=self._data.table.index)

    def qq(self, seed: int | None = None, *, reference: Reference = "long") -> pd.DataFrame:
        """The data for a QQ plot of T₁: `observed` against `reference`, or against `chi2`."""
        law, rows = self._estimate.law(), len(self._data.table)
        sample = goodness.reference(
            law, rows, goodness.copies_for(reference, rows), generator(seed)
        )
        return goodness.qq(law, self._data, sample)

    def goodness_of_fit(
        self,
        replicates: int = 200,
        seed: int | None = None,
        *,
        progress: bool = True,
        executor: Executor | None = None,
        reference: Reference = "long",
    ) -> goodness.GoodnessOfFit:
        """Test whether the rows come from this model, by a parametric bootstrap.

        The test compares T₁ with a sample simulated from the fit. With ``reference="paper"`` that
        sample is only as long as the data, and the p-value depends much on the seed.
        """
        run = Replicates.of(replicates, seed, progress, executor)
        copies = goodness.copies_for(reference, len(self._data.table))
        return goodness.goodness_of_fit(self._estimate, self._data, copies, run)
