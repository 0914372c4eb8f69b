"""Reading the declarations in a template's Stan text, so that a mixture can repeat them."""

import re
from typing import NamedTuple

# A declaration starts in column 0, which leaves out those inside braces.
_DECLARATION = re.compile(
    r"^(?:array\[(?P<array>[^]]*)\] )?"
    r"(?P<rest>(?P<kind>int|real|vector|row_vector|matrix|simplex|cov_matrix|cholesky_factor_cov)"
    r"(?P<bounds><[^>]*>)?(?:\[(?P<size>[^]]*)\])? (?P<name>\w+))",
    re.MULTILINE,
)


class Declaration(NamedTuple):
    """A variable, with the types of one and of J of them, both without constraints."""

    name: str
    plain_type: str
    array_type: str


def declared(text: str) -> list[Declaration]:
    found = []
    for match in _DECLARATION.finditer(text):
        kind, size = match["kind"].replace("simplex", "vector"), match["size"]
        if "cov" in kind:
            kind, size = "matrix", f"{size}, {size}"
        entry = f"{kind}[{size}]" if size else kind
        plain = f"array[{match['array']}] {entry}" if match["array"] else entry
        found.append(Declaration(match["name"], plain, f"{_each(match)} {entry}"))
    return found


def as_arrays(text: str) -> str:
    """The same declarations with an entry for each of J components."""
    return _DECLARATION.sub(lambda match: f"{_each(match)} {match['rest']}_each", text)


def _each(match: re.Match[str]) -> str:
    return f"array[J, {match['array']}]" if match["array"] else "array[J]"
