"""ESAG's public calls."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import pandas as pd

from stan_directional.arrays import Floats
from stan_directional.combinations import Profile, Space
from stan_directional.engines.replicates import Replicates, generator
from stan_directional.errors import InputError
from stan_directional.families.common.responses import require_direction
from stan_directional.families.esag import distances, goodness, isotropy, resampling
from stan_directional.families.esag.estimate import Estimate
from stan_directional.families.esag.family import ESAGFamily
from stan_directional.families.esag.paper.family import paper_family
from stan_directional.fitting.fits import require_maximum
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Direction
from stan_directional.rows import Rows
from stan_directional.specification import FamilyOf
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.terms.priors import PriorsArgument

Reference = Literal["long", "paper"]


class ESAG(Model):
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
    weight
        A formula for the log odds of the mixture's components.
    uniform
        Add a last component that is uniform, for guesses or stray rows.
    states
        An `sd.Markov`, for a hidden Markov model.
    counts
        A column that says how many observations each row stands for.
    coordinates
        "smooth" samples log V, and "paper" the paper's γ. Without covariates both have the same
        posterior. With them, log V or γ is linear in the covariates, which are different models.
    """

    family: ESAGFamily
    profile = Profile(
        "elliptically symmetric angular Gaussian (ESAG)",
        "esag",
        Space.BEYOND_CIRCLE,
        ("mu", "gamma"),
        "Yu and Huang, A new parameterization for elliptically symmetric angular Gaussian "
        "distributions of arbitrary dimension.",
        paper_priors="nearly flat",
    )

    def __init__(
        self,
        data: Any,
        response: Direction,
        mu: str = "1",
        gamma: str | None = "1",
        *,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        uniform: bool = False,
        states: Markov | None = None,
        counts: str | None = None,
        coordinates: Literal["smooth", "paper"] = "smooth",
    ) -> None:
        sharing = Sharing(components, weight, states, uniform)
        if coordinates not in ("smooth", "paper"):
            raise InputError(f'coordinates must be "smooth" or "paper", not {coordinates!r}.')
        if len(require_direction(response).axes) < 3:
            raise InputError(
                f"ESAG needs three or more dimensions, but {response!r} is on the circle (d = 2), "
                'where V can only be the identity. Use sd.ProjectedNormal(covariance="identity").'
            )
        shape = Formula("gamma", "0" if gamma is None else gamma)
        formulas = [Formula("mu", mu)] if shape.is_empty else [Formula("mu", mu), shape]
        arguments = {"mu": mu, "gamma": gamma, "priors": priors}
        family: FamilyOf = ESAGFamily
        if coordinates == "paper":
            family, arguments["coordinates"] = paper_family, coordinates
        super().__init__(family, data, response, formulas, sharing, counts, **arguments)

    @property
    def centre(self) -> Floats | None:
        """The unit vector at which `gamma_coef` describes log V, if the model has that variable."""
        return self.family.centre

    @property
    def description(self) -> str:
        if self.centre is None:
            return super().description
        sign, centre = "±" if self.family.chart.fold else "", self.centre.round(6) + 0
        return f"{super().description} with centre {sign}{tuple(centre.tolist())}"

    def bootstrap(
        self,
        replicates: int = 300,
        seed: int | None = None,
        *,
        progress: bool = True,
        executor: Executor | None = None,
        prob: float = 0.95,
    ) -> resampling.Bootstrap:
        """Standard errors and percentile intervals for `mle`, by resampling observations."""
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
        estimate, data = self._by_observation("The isotropy test")
        return isotropy.isotropy_test(estimate, data.vectors, equal, run)

    def residuals(self) -> pd.DataFrame:
        """Each row's part across its fitted μ, by axis, and the statistics `T0` and `T1`."""
        across, t0, t1 = goodness.residuals(self._estimate.law(), self.data.vectors)
        columns = {
            f"residual_{axis}": x for axis, x in zip(self.response.axes, across[0].T, strict=True)
        }
        return pd.DataFrame({**columns, "T0": t0[0], "T1": t1[0]}, index=self.data.table.index)

    def qq(self, seed: int | None = None, *, reference: Reference = "long") -> pd.DataFrame:
        """The data for a QQ plot of T₁: `observed` against `reference`, or against `chi2`."""
        estimate, data = self._by_observation("A QQ plot")
        law, rows = estimate.law(), data.total
        sample = goodness.reference(
            law, rows, goodness.copies_for(reference, rows), generator(seed)
        )
        return goodness.qq(law, data, sample)

    def goodness_of_fit(
        self,
        replicates: int = 200,
        seed: int | None = None,
        *,
        progress: bool = True,
        executor: Executor | None = None,
        reference: Reference = "long",
        statistic: str = "ks",
    ) -> goodness.GoodnessOfFit:
        """Test whether the rows come from this model, by a parametric bootstrap.

        The test compares T₁ with a sample simulated from the fit. With ``reference="paper"`` that
        sample is only as long as the data, and the p-value depends much on the seed. `statistic`
        measures the two samples' distance: "ks" for Kolmogorov-Smirnov, or "cvm" for Cramér-von
        Mises.
        """
        run = Replicates.of(replicates, seed, progress, executor)
        copies = goodness.copies_for(reference, self.data.total)
        distance = distances.named(statistic)
        estimate, data = self._by_observation("The test of fit")
        return goodness.goodness_of_fit(estimate, data, copies, distance, run)

    @property
    def _estimate(self) -> Estimate:
        self._require_one_law()
        require_maximum(self)
        return self.family.maximum

    def _by_observation(self, subject: str) -> tuple[Estimate, Rows]:
        """The estimate and the rows, for what simulates or ranks each observation."""
        self._require_one_law()
        model = self.expanded(subject, "Use a random sample of the observations.")
        require_maximum(model)
        return model.family.maximum, model.data

    def _require_one_law(self) -> None:
        if self.is_markov:
            raise InputError(
                "With hidden states, ESAG has mle() but no bootstrap, residuals, QQ plot, isotropy "
                "test or test of fit. Use sd.check, sd.pseudo_residuals or sd.compare."
            )

    def _details(self) -> list[object]:
        details = super()._details()
        if self.family.structure.gamma is None:
            details.append("gamma=None")
        if "coordinates" in self.arguments:
            details.append('coordinates="paper"')
        return details
