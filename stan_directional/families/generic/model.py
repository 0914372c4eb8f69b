"""The base of a defined family's public class."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from stan_directional.combinations import Space
from stan_directional.families.common.responses import require_angle, require_direction
from stan_directional.families.fixed_means.family import FixedMeansFamily
from stan_directional.families.generic.definition import Definition
from stan_directional.families.generic.family import GenericFamily
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Direction
from stan_directional.rows.means import Mean, checked_means
from stan_directional.specification import FamilyOf
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.terms.priors import PriorsArgument


class GenericModel(Model):
    """A subclass has a `profile`, a `definition`, and a constructor that names its formulas."""

    definition: ClassVar[Definition]

    def __init__(
        self,
        data: Any,
        response: Direction,
        priors: PriorsArgument,
        components: int | None,
        counts: str | None = None,
        *,
        weight: str = "1",
        uniform: bool = False,
        means: Mean | Sequence[Mean] = None,
        states: Markov | None = None,
        **texts: str,
    ) -> None:
        sharing = Sharing(components, weight, states, uniform, checked_means(means))
        if is_angle := self.profile.space is Space.CIRCLE:
            require_angle(self.family_name, response)
        family: FamilyOf = partial(GenericFamily, definition=self.definition, is_angle=is_angle)
        if sharing.means:
            family = partial(FixedMeansFamily, definition=self.definition)
        formulas = [Formula(name, texts[name]) for name in ("mu", *self.definition.scalars)]
        direction = require_direction(response)
        super().__init__(family, data, direction, formulas, sharing, counts, **texts, priors=priors)
