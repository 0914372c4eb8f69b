# The registry. With its line here, a family is in `sd`, the command line, the loading of saved
# fits, the manual's tables and the contract test.
from .abe_ley.model import AbeLey as AbeLey
from .bingham.model import Bingham as Bingham
from .esag.model import ESAG as ESAG
from .jpnsn.model import JPNSN as JPNSN
from .polya_tree.model import ProjectedPolyaTree as ProjectedPolyaTree
from .projected_normal.model import ProjectedNormal as ProjectedNormal
from .smooth.model import SmoothDensity as SmoothDensity
from .step_turn.model import StepTurn as StepTurn
from .von_mises.model import BivariateVonMises as BivariateVonMises
from .von_mises.model import VonMises as VonMises
from .von_mises_fisher import VonMisesFisher as VonMisesFisher
from .wrapped_cauchy import WrappedCauchy as WrappedCauchy
