"""Reading the declarations in a template's Stan text, so that a mixture can repeat them."""

import re
from typing import NamedTuple

# A declaration starts in column 0, which leaves out those inside braces.
_DECLARATION = re.compile(
    r"^(?P<kind>int|real|vector|row_vector|matrix|simplex|cov_matrix|cholesky_factor_cov)"
    r"(?P<bounds><[^>]*>)?(?:\[(?P<size>[^]]*)\])? (?P<name>\w+)",
    re.MULTILINE,
)


class Declaration(NamedTuple):
    """A variable, with its type as a local variable: without constraints."""

    plain_type: str
    name: str


def declared(text: str) -> list[Declaration]:
    found = []
    for match in _DECLARATION.finditer(text):
        kind, size = match["kind"].replace("simplex", "vector"), match["size"]
        if "cov" in kind:
            kind, size = "matrix", f"{size}, {size}"
        found.append(Declaration(f"{kind}[{size}]" if size else kind, match["name"]))
    return found


def as_arrays(text: str) -> str:
    """The same declarations with an entry for each of J components."""
    return _DECLARATION.sub(r"array[J] \g<0>_each", text)
