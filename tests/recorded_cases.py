"""The contract's cases, with their rows recorded as axes, rounded, or both."""

from dataclasses import dataclass

import numpy as np

import stan_directional as sd
from contract_cases import CASES, COMPONENTS, FORMS, Case
from stan_directional.combinations import Feature

#: What each kind of record asks of a family.
RECORDS = {
    "axes": (Feature.AXES,),
    "rounded": (Feature.ROUNDING,),
    "rounded axes": (Feature.AXES, Feature.ROUNDING),
}
#: The resolution of each angle, in degrees.
STEPS = {"a": 15, "b": 10}
_TAKES = {"circle": set(RECORDS), "sphere": {"axes"}, "torus": {"rounded"}, "cylinder": {"rounded"}}


@dataclass(frozen=True, eq=False)
class Recorded:
    exact: Case
    kind: str

    def __str__(self):
        return f"{self.exact}-{self.kind}"

    @property
    def is_axial(self):
        return Feature.AXES in RECORDS[self.kind]

    @property
    def is_rounded(self):
        return Feature.ROUNDING in RECORDS[self.kind]

    @property
    def response(self):
        domain = self.exact.domain
        if domain.name == "sphere":
            return sd.DecInc("a", "b", "degrees", axial=True)
        angles = [
            sd.Angle(
                name,
                "degrees",
                axial=self.is_axial,
                resolution=STEPS[name] if self.is_rounded else None,
            )
            for name in domain.angles
        ]
        return angles[0] if domain.name == "circle" else [*angles, *domain.response[len(angles) :]]

    def objections(self, *features):
        return self.exact.objections(*RECORDS[self.kind], *features)

    def rows(self, form, seed=0, **design):
        """The `seed` chooses the ends of axes."""
        table = self.exact.domain.rows(FORMS[form], **design)
        if self.is_axial and {Feature.MIXTURES, Feature.MARKOV} & set(FORMS[form]):
            # As far apart as axes can be.
            table["a"] = (table["a"] + (90 - COMPONENTS[1]) * table["component"]) % 360
        for name in self.exact.domain.angles if self.is_rounded else ():
            table[name] = (table[name] / STEPS[name]).round() * STEPS[name] % 360
        if self.is_axial:
            flipped = np.random.default_rng(seed).random(len(table)) < 0.5
            table.loc[flipped, "a"] = (table["a"] + 180) % 360
            table.loc[flipped, table.columns.intersection(["b"])] *= -1
        return table

    def model(self, form, table=None, **design):
        own = Case(self.exact.family, self.exact.domain._replace(response=self.response))
        return own.model(form, self.rows(form, **design) if table is None else table)


RECORDED = [
    Recorded(case, kind)
    for case in CASES
    for kind in RECORDS
    if kind in _TAKES.get(case.domain.name, ()) and not case.only_axes
]
