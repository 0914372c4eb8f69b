"""Reading the declarations in a template's Stan text, to repeat them or pass them on."""

import re
from typing import NamedTuple

# A declaration starts in column 0, which leaves out those inside braces.
_DECLARATION = re.compile(
    r"^(?:array\[(?P<array>[^]]*)\] )?"
    r"(?P<rest>(?P<kind>int|real|vector|row_vector|matrix|simplex|cov_matrix|cholesky_factor_cov)"
    r"(?P<bounds><[^>]*>)?(?:\[(?P<size>[^]]*)\])? (?P<name>\w+))",
    re.MULTILINE,
)
# A predictor without group terms in each row, as the macro `rows` in predictor.stan.j2 writes it.
_PREDICTOR = re.compile(r"\((\w+)_basis \* (?:(\w+)|\(([\w *]+)\))\)\[\1_setting\]")


class Declaration(NamedTuple):
    """A variable, with its types without constraints: of one, of J of them, and in a signature."""

    name: str
    plain_type: str
    array_type: str
    argument_type: str

    @property
    def by_row(self) -> bool:
        """Whether its first index is the row."""
        return bool(re.match(r"\w+\[N\b", self.plain_type))


def declared(text: str) -> list[Declaration]:
    found = []
    for match in _DECLARATION.finditer(text):
        kind, size = match["kind"].replace("simplex", "vector"), match["size"]
        if "cov" in kind:
            kind, size = "matrix", f"{size}, {size}"
        entry = f"{kind}[{size}]" if size else kind
        plain = f"array[{match['array']}] {entry}" if match["array"] else entry
        unsized = f"array[{',' * match['array'].count(',')}] {kind}" if match["array"] else kind
        found.append(Declaration(match["name"], plain, f"{_each(match)} {entry}", unsized))
    return found


def needed_by(text: str, body: str) -> list[Declaration]:
    """The variables declared in `text` that `body` names, and the sizes of those with N rows."""
    found, words = declared(text), set(re.findall(r"\w+", re.sub(r"//.*", "", body)))
    sizes = " ".join(d.plain_type for d in found if d.by_row and d.name in words)
    return [d for d in found if d.name in words or d.name in re.findall(r"\w+", sizes)]


def sliced(body: str, variables: list[Declaration]) -> str:
    """Statements that read only the rows from start to end of those variables that have N rows.

    A local copy would do the same, but CmdStan would then differentiate with respect to the data.
    """
    names = {d.name for d in variables if d.by_row}
    body = _PREDICTOR.sub(r"predicted(\1_basis, \2\3, \1_setting)", body)
    return re.sub(r"//.*|\w+", lambda word: word[0] + "[start : end]" * (word[0] in names), body)


def as_arrays(text: str) -> str:
    """The same declarations with an entry for each of J components."""
    return _DECLARATION.sub(lambda match: f"{_each(match)} {match['rest']}_each", text)


def _each(match: re.Match[str]) -> str:
    return f"array[J, {match['array']}]" if match["array"] else "array[J]"
