"""From simulated steps and turns to positions on a plane."""

import math
from typing import cast

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.responses import Direction
from stan_directional.responses.joint import Joint
from stan_directional.rows.tracks import Tracks


def require_step_and_turn(response: Direction) -> None:
    if not (isinstance(response, Joint) and len(response.angles) == len(response.linears) == 1):
        raise InputError(
            f"positions=True needs a response of one turn and one step, not {response!r}. Leave it "
            "out."
        )


def positions(
    response: Direction, tracks: Tracks, vectors: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """Those (draw, row) of the seen rows. At each, the track turns left and then takes its step."""
    turns, lengths = np.zeros((2, len(vectors), len(tracks.gaps)))
    seen = tracks.step_of_seen
    turns[:, seen], lengths[:, seen] = np.moveaxis(response.coordinates(vectors), -1, 0)
    if cast(Joint, response).linears[0].log:
        lengths[:, seen] = np.exp(lengths[:, seen])
    starts = np.flatnonzero(tracks.gaps == 0)
    turns[:, starts] += rng.uniform(0, math.tau, (len(vectors), len(starts)))
    moves = lengths * np.exp(1j * turns.cumsum(axis=1))
    places = moves.cumsum(axis=1) - moves
    places = (places - places[:, starts[tracks.track]])[:, seen]
    return {"east": places.real, "north": places.imag}
