"""The von Mises models' part of the Stan program."""

from collections.abc import Sequence

from stan_directional.arrays import Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.link_coordinates import LinkCoordinates
from stan_directional.families.common.piloted import PilotedPart
from stan_directional.families.von_mises.law import statistics
from stan_directional.families.von_mises.priors import Priors
from stan_directional.observation.exact import MergedRows
from stan_directional.rows import Rows, distinct_rows
from stan_directional.terms.fixed import Coefficients

#: Of the cosine models' interactions.
_SIGNS = {"positive": 1, "negative": -1}


class VonMisesPart(PilotedPart):
    template = "von_mises/program.stan.j2"

    def __init__(
        self,
        data: Rows,
        priors: Priors,
        pilots: Sequence[Pilot],
        coordinates: LinkCoordinates | None,
        flipped: bool,
    ) -> None:
        super().__init__(pilots, coordinates)
        self._rows, self._priors, structure = data, priors, priors.structure
        self.coefficients = [
            Coefficients(predictor, structure.shapes[name][1], priors.on_coefficients(name))
            for name, predictor in data.predictors.items()
        ]
        self.coefficients[0].offset_size = structure.angles
        self.options = {
            "variant": "cosine" if structure.kind in _SIGNS else structure.kind,
            "unimodal": structure.unimodal,
            "skew": structure.skew,
            "flipped": flipped,
        }
        self.sizes = {"axis": 2 * structure.angles, "column": 2, "link": structure.coupling.size}
        self.is_linear = not structure.skew
        if structure.skew:
            self.derived = [Declaration("skew_pair", stan.vector(2))]

    def data(self, rows: MergedRows) -> list[Declaration]:
        kind, values = self._priors.structure.kind, rows.take(self._rows.vectors, statistics)
        heading = "Each angle's cosine and sine; for two angles, then the four products of those."
        if rows.averaged:
            heading += " The log density is linear in them, so rows of one setting are averaged."
        data = super().data(rows)
        data.append(
            Declaration("statistics", stan.matrix("N", values.shape[1]), values, "", heading)
        )
        if kind in _SIGNS:
            sign, note = _SIGNS[kind], "1 for positive, -1 for negative"
            data.append(Declaration("interaction", stan.integer(-1, 1), sign, note))
        return data + self._settings(rows.first)

    def prior_data(self) -> list[Declaration]:
        priors, (mu, kappa) = self._priors, self.coefficients[:2]
        return [*priors.on_mu.stan_data(mu), *priors.on_kappa.stan_data(kappa)]

    def _settings(self, rows: Integers) -> list[Declaration]:
        keys = {name: predictor.key[rows] for name, predictor in self._rows.predictors.items()}
        if not any(own.covariates for own in self.coefficients):
            return []
        setting_row, setting = distinct_rows(*keys.values())
        spread_row, spread = distinct_rows(*(key for name, key in keys.items() if name != "mu"))
        heading = "G distinct settings of all the covariates, and S of those that set the spread."
        data = [
            Declaration("G", stan.integer(1), len(setting_row), heading=heading),
            Declaration("S", stan.integer(1), len(spread_row)),
            Declaration("setting", stan.indices("N", "G"), setting + 1),
            Declaration("spread", stan.indices("G", "S"), spread[setting_row] + 1),
        ]
        for own in self.coefficients:
            size, first = ("G", setting_row) if own.name == "mu" else ("S", spread_row)
            if own.covariates:
                index, note = distinct_rows(keys[own.name])[1][first] + 1, "its own setting in each"
                data.append(
                    Declaration(f"{own.name}_at", stan.indices(size, own.settings), index, note)
                )
        return data
