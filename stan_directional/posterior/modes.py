"""Telling the user of a mixture's rival modes."""

from collections.abc import Sequence

from stan_directional import tables

_DOMINANT = 0.9  # a mode with this weight has no rival worth a warning
_LISTED = 0.02


def problems(weights: Sequence[float], are_crossed: bool, kind: str) -> list[str]:
    """`weights` are the modes', heaviest first. Unless they `are_crossed`, chains may be stuck.

    `kind` is "component" or "state".
    """
    if len(weights) < 2 or weights[0] >= _DOMINANT:
        return []
    listed = tables.listing([f"{weight:.0%}" for weight in weights if weight >= _LISTED])
    opening = f"The posterior has rival modes, in which the {kind}s divide the rows differently."
    if not are_crossed:
        return [
            f"{opening} Their weights are roughly {listed}. The chains start in different ones and "
            'seldom cross, so the draws may not have those weights. Fit with engine="stanli" and '
            f"no options of NUTS, or use fewer {kind}s."
        ]
    return [
        f"{opening} Their weights are {listed}. Densities, predictions and scores rightly average "
        f"over them, but a {kind}'s own figures mix different things. Report the density, or "
        f'use fewer or simpler {kind}s. sample_stats["mode"] has the mode of each draw.'
    ]
