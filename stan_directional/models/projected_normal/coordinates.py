"""The coordinates that Stan samples in: their data and starting values.

Each set has a template of the same name. All are whitened by the pilot fit, so that the pilot
itself has raw factors equal to the identity.
"""

from typing import Any

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.models.projected_normal.pilot import Pilot
from stan_directional.models.projected_normal.structure import Structure


def name(structure: Structure) -> str:
    if structure.covariance == "identity":
        return "identity"
    return "whole" if structure.whole else "split"


def stan_data(structure: Structure, pilot: Pilot) -> dict[str, Any]:
    data: dict[str, Any] = {"frame": pilot.frame}
    if name(structure) == "whole":
        data["frame_inverse"] = np.linalg.inv(pilot.frame)
        data["frame_log_det"] = float(np.linalg.slogdet(pilot.frame)[1])
    if name(structure) == "split":
        data["frame_star"] = np.linalg.cholesky(pilot.star)
    if name(structure) != "identity":
        size = (
            1 + np.sum(pilot.mu**2) if structure.mu.groups else _size(_at_pilot(structure, pilot))
        )
        data["log_size_centre"] = float(np.log(size))
        data["log_size_width"] = 1 / float(np.sqrt(pilot.rows + 100))
    return data


def stan_init(structure: Structure, pilot: Pilot, rng: np.random.Generator) -> dict[str, Any]:
    """The pilot, moved by about two posterior standard deviations so that R-hat has meaning."""
    jitter = min(0.5, 2 / np.sqrt(pilot.rows))
    centre, init = _at_pilot(structure, pilot), {}
    for key, value in centre.items():
        noise = jitter * rng.standard_normal(value.shape)
        if key == "L_raw":
            init[key] = np.tril(noise, -1) / np.sqrt(len(value)) + np.diag(np.exp(np.diag(noise)))
        else:
            init[key] = value * np.exp(noise) if key.startswith("sd_") else value + noise
    shrink = 1.0 if name(structure) == "identity" else np.sqrt(_size(centre) / _size(init))
    return {key: value * shrink for key, value in init.items()}


def _at_pilot(structure: Structure, pilot: Pilot) -> dict[str, Floats]:
    k = structure.dimension
    raw: dict[str, Floats] = {"mu_raw": np.linalg.solve(pilot.frame, pilot.mu.T).T}
    if name(structure) == "whole":
        raw["L_raw"] = np.eye(k)
    elif name(structure) == "split":
        if structure.gamma is not None:
            slope = np.linalg.solve(np.linalg.cholesky(pilot.star), pilot.gamma)
            raw["gamma_raw"] = np.outer(structure.gamma.rotated.mean(axis=0), slope)
        if structure.covariance == "full":
            raw["L_raw"] = np.eye(k - 1)
        else:
            raw["sd_raw"] = np.ones(k - 1)
        raw["sd_last"] = np.array(1.0)
    return raw


def _size(raw: dict[str, Floats]) -> float:
    return float(sum(np.sum(value**2) for value in raw.values()))
