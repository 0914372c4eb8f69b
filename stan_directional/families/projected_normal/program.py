"""The projected normal's part of the Stan program.

Each set of coordinates has a template of the same name. All are whitened by the pilot fit, so that
the pilot itself has raw factors equal to the identity.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stan_directional.codegen import Declaration, stan
from stan_directional.families.common.declarations import COORDINATES, SERIES, directions
from stan_directional.families.projected_normal.pilot import Pilot
from stan_directional.families.projected_normal.priors import MatrixPrior, Priors
from stan_directional.families.projected_normal.structure import Structure
from stan_directional.family import StanPart
from stan_directional.observation.exact import MergedRows
from stan_directional.terms.fixed import Coefficients
from stan_directional.variables import Variable

_LENGTHS = Variable("lengths", ("row",), "Length of each row's normal vector")
_SQUARE, _SMALLER = stan.matrix("K", "K"), stan.matrix("K - 1", "K - 1")


class ProjectedPart(StanPart):
    template = "projected_normal/program.stan.j2"

    def __init__(
        self, structure: Structure, priors: Priors, pilots: Sequence[Pilot], has_latents: bool
    ) -> None:
        self._structure, self._priors, self._pilots = structure, priors, pilots
        self._coordinates = "whole" if structure.whole else "split"
        if structure.covariance == "identity":
            self._coordinates = "identity"
        self.options = {
            "covariance": structure.covariance,
            "coordinates": self._coordinates,
            "latent": has_latents,
        }
        self.sizes = {"axis": "K", "gamma_axis": "K - 1"}
        self.coefficients = [
            Coefficients(predictor, size, priors.coefficients[predictor.name], len(pilots) > 1)
            for predictor, size in ((structure.mu, "K"), (structure.gamma, "K - 1"))
            if predictor
        ]
        self.constants = [] if has_latents else [SERIES]
        if self._coordinates != "identity":
            whitener = ("whitener", _SQUARE) if structure.one_sigma else ("whitener_star", _SMALLER)
            self.derived = [Declaration(*whitener), Declaration("log_det", stan.real())]
        if has_latents:
            self.latent, self.without_latents = [_LENGTHS], {"lengths": "marginal"}
            self.is_augmented, self.takes_threads = True, False

    def data(self, rows: MergedRows) -> list[Declaration]:
        return directions(rows.take(self._structure.vectors))

    def prior_data(self) -> list[Declaration]:
        data = star_prior_data(self._priors)
        if self._structure.whole:
            heading = (
                "Inverse Wishart prior on Sigma before it is scaled. Unless its df is 0, it takes "
                "the place of the priors on gamma and Sigma_star."
            )
            whole = self._priors.whole or MatrixPrior(0.0, np.eye(self._structure.dimension))
            relative, note = self._priors.coefficients["mu"].relative, "1: it is on the whitened mu"
            data += wishart_data("Sigma_prior", whole, "K", 0, heading)
            data.append(Declaration("mu_prior_relative", stan.integer(0, 1), int(relative), note))
        return data

    def own_data(self, component: int) -> list[Declaration]:
        pilot, note = self._pilots[component], "whitens the data; their mean is its last axis"
        data = [Declaration("frame", _SQUARE, pilot.frame, note, COORDINATES)]
        if self._coordinates == "identity":
            return data
        if self._coordinates == "whole":
            data += [
                Declaration("frame_inverse", _SQUARE, np.linalg.inv(pilot.frame)),
                Declaration("frame_log_det", stan.real(), float(np.linalg.slogdet(pilot.frame)[1])),
            ]
        else:
            root, note = np.linalg.cholesky(pilot.star), "Cholesky factor of the pilot's Sigma_star"
            data.append(Declaration("frame_star", _SMALLER, root, note))
        has_groups = self._structure.mu.groups
        size = 1 + np.sum(pilot.mu**2) if has_groups else _size(self._at_pilot(pilot))
        return [
            *data,
            Declaration("log_size_centre", stan.real(), float(np.log(size))),
            Declaration("log_size_width", stan.real(0), 1 / float(np.sqrt(pilot.rows + 100))),
        ]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        """The pilot, moved by about two posterior standard deviations so that R-hat has meaning."""
        pilot = self._pilots[component]
        centre = self._at_pilot(pilot)
        raw = [_moved(own, min(0.5, 2 / np.sqrt(pilot.rows)), rng) for own in centre]
        if self._coordinates != "identity":
            shrink = np.sqrt(_size(centre) / _size(raw))
            raw = [replace(own, value=own.value * shrink) for own in raw]
        if self.latent:
            start = rng.uniform(-1, 1, self._structure.rows)
            raw.append(Declaration("length_raw", stan.vector("N"), start, "logs, standardised"))
        return raw

    def _at_pilot(self, pilot: Pilot) -> list[Declaration]:
        structure, k = self._structure, self._structure.dimension
        mu, *gamma = self.coefficients
        raw = [Declaration("mu_raw", mu.type, np.linalg.solve(pilot.frame, pilot.mu.T).T)]
        if self._coordinates == "whole":
            raw.append(Declaration("L_raw", stan.Type("cholesky_factor_cov", ("K",)), np.eye(k)))
        elif self._coordinates == "split":
            for own in gamma:
                slope = np.linalg.solve(np.linalg.cholesky(pilot.star), pilot.gamma)
                start = np.outer(own.predictor.ones, slope)
                raw.append(Declaration("gamma_raw", own.type, start))
            if structure.covariance == "full":
                factor = stan.Type("cholesky_factor_cov", ("K - 1",))
                raw.append(Declaration("L_raw", factor, np.eye(k - 1)))
            else:
                raw.append(Declaration("sd_raw", stan.vector("K - 1", 0), np.ones(k - 1)))
            raw.append(Declaration("sd_last", stan.real(0), np.array(1.0)))
        return raw


def star_prior_data(priors: Priors) -> list[Declaration]:
    if (star := priors.star) is None:
        return []
    if isinstance(star, MatrixPrior):
        heading = "Inverse Wishart prior on Sigma_star."
        return wishart_data("Sigma_star_prior", star, "K - 1", "K - 2", heading)
    heading = "Inverse gamma priors on the diagonal of Sigma_star."
    return stan.prefixed(
        "Sigma_star_prior",
        Declaration("shape", stan.vector("K - 1", 0), star.shape, heading=heading),
        Declaration("scale", stan.vector("K - 1", 0), star.scale),
    )


def wishart_data(
    name: str, prior: MatrixPrior, size: stan.Size, least: stan.Size, heading: str = ""
) -> list[Declaration]:
    return [
        Declaration(f"{name}_df", stan.real(least), prior.df, heading=heading),
        Declaration(f"{name}_scale", stan.Type("cov_matrix", (size,)), prior.scale),
    ]


def _moved(raw: Declaration, jitter: float, rng: np.random.Generator) -> Declaration:
    noise = jitter * rng.standard_normal(raw.value.shape)
    if raw.name == "L_raw":
        factor = np.tril(noise, -1) / np.sqrt(len(noise)) + np.diag(np.exp(np.diag(noise)))
        return replace(raw, value=factor)
    is_positive = raw.type.lower == 0
    return replace(raw, value=raw.value * np.exp(noise) if is_positive else raw.value + noise)


def _size(raw: list[Declaration]) -> float:
    return float(sum(np.sum(own.value**2) for own in raw))
