"""Models whose programs can split their rows among threads."""

import stan_directional as sd
from helpers import esag_rows, simulate, two_modes
from joint_rows import cylinder


def threaded(rows):
    def sphere():
        return esag_rows([2, 3, 4], [1, 0], rows)

    return {
        "identity": lambda: sd.ProjectedNormal(
            *simulate([1, 2], None, rows), covariance="identity"
        ),
        "covariates": lambda: sd.ProjectedNormal(*sphere(), "x", "g", covariance="diagonal"),
        "groups": lambda: sd.ProjectedNormal(*sphere(), "x + (1 | g)"),
        "mixture": lambda: sd.ProjectedNormal(*two_modes(rows), "x", components=2),
        "ESAG": lambda: sd.ESAG(*sphere()),
        "ESAG regression": lambda: sd.ESAG(*sphere(), "g", "x"),
        "AbeLey": lambda: sd.AbeLey(*cylinder(rows)),
    }
