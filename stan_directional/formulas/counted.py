"""formulae's transforms that learn from the fitted rows, for rows that have counts.

Each learns what it would from the repeated rows, so coefficients mean the same in both models.
"""

from typing import Any

import numpy as np
from formulae import transforms
from formulae.terms.call_resolver import LazyCall
from formulae.utils import get_centering_matrix

from stan_directional import weighted
from stan_directional.arrays import Integers
from stan_directional.formulas.arithmetic import walk
from stan_directional.formulas.syntax import Formula


class _Counted:
    def __init__(self, counts: Integers) -> None:
        super().__init__()
        self.counts, self.has_learnt = counts, False

    def __call__(self, x: Any, *args: Any, **named: Any) -> Any:
        if not self.has_learnt:
            self.learn(np.asarray(x, dtype=float), *args, **named)
            self.has_learnt = True
        return super().__call__(x, *args, **named)  # type: ignore[misc]

    def learn(self, x: Any, *args: Any, **named: Any) -> None:
        """Set what formulae would, given the call's arguments."""
        raise NotImplementedError


class _Moments(_Counted):
    def learn(self, x: Any, *args: Any, **named: Any) -> None:
        self.mean, self.std = weighted.mean(x, self.counts), weighted.std(x, self.counts)
        self.params_set = True


class _Center(_Moments, transforms.Center):
    pass


class _Scale(_Moments, transforms.Scale):
    pass


class _Polynomial(_Counted, transforms.Polynomial):
    def learn(self, x: Any, degree: int = 1, *args: Any, **named: Any) -> None:
        """The three-term recurrence of orthogonal polynomials."""
        before, current = np.zeros(len(x)), np.ones(len(x))
        for k in range(degree + 1):
            self.norms2[k] = self.counts @ current**2
            self.alpha[k] = self.counts @ (x * current**2) / self.norms2[k]
            ratio = self.norms2[k] / self.norms2[k - 1] if k else 0
            before, current = current, (x - self.alpha[k]) * current - ratio * before


class _BSpline(_Counted, transforms.BSpline):
    def learn(self, x: Any, *args: Any, **named: Any) -> None:
        transforms.BSpline.__call__(self, x, *args, **named)

    def _initialize(
        self, x: Any, df: Any, knots: Any, degree: Any, center: Any, *bounds: Any
    ) -> None:
        if knots is None and isinstance(df, int) and isinstance(degree, int):
            inner = max(df - degree - 1 + bool(center), 0)
            knots = weighted.quantile(x, self.counts, np.linspace(0, 1, inner + 2)[1:-1])
        super()._initialize(x, df, knots, degree, center, *bounds)
        if center:
            means = weighted.mean(self._eval_basis(x), self.counts)
            self._centering_matrix = get_centering_matrix(means[None])


_TRANSFORMS: dict[str, type[_Counted]] = {
    "bs": _BSpline,
    "center": _Center,
    "poly": _Polynomial,
    "scale": _Scale,
    "standardize": _Scale,
}


def weigh_transforms(formula: Formula, counts: Integers) -> None:
    """Prepare a formula that has not yet been evaluated."""
    components = (c for t in formula.description.common_terms for c in getattr(t, "components", ()))
    for call in (component.call for component in components if hasattr(component, "call")):
        for node in walk(call):
            if isinstance(node, LazyCall) and node.callee in _TRANSFORMS:
                node.stateful_transform = _TRANSFORMS[node.callee](counts)
