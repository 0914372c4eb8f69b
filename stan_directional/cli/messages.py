"""The package's messages, with the command's options in place of Python's names."""

import ast
import re
import shlex

from stan_directional.cli import arguments
from stan_directional.cli.arguments import flag

_KEYWORDS = {
    name: flag(name)
    for group in (
        arguments.MEANING, arguments.RECORDS, arguments.MODEL, arguments.SAMPLING,
        arguments.READING, arguments.UNIFORMITY, arguments.COMMON_MEAN, arguments.STATES,
        ["overwrite", "at", "future"],
    )
    for name in group
} | {"term": "--by"}  # fmt: skip
_KEYWORD = re.compile(rf"(?<![\w'-])({'|'.join(_KEYWORDS)})=(True\b|(?=[.,;]?(?: |$)))?")
_RESPONSES = {name: option for option, (name, _, _) in arguments.RESPONSES.items()}
_RESPONSE = re.compile(rf"(?<![\w'])(?:sd\.)?({'|'.join(_RESPONSES)})\([^()]*\)")
_NAMES = (
    {name: f"--{option}" for name, option in _RESPONSES.items()}
    | {own.__name__: f"--family {name}" for name, own in arguments.FAMILIES.items()}
    | {name: flag(name) for name in arguments.QUESTIONS}
    | {"uniformity": "the command uniformity", "common_mean": "the command common-mean"}
)
_NAME = re.compile(rf"\bsd\.({'|'.join(_NAMES)})\b")
#: Patterns that follow no rule, and what takes their place.
_PHRASES = {
    r"states=sd\.Markov\((\d+)\)": r"--states \1",
    r"give the formula to sd\.Markov as transitions=": "give the formula as --transitions",
    r"(name the column for those as|name the tracks with) by=": r"\1 --track",
    r"Give sd\.Markov two or more states": "Give --states 2 or more",
    r"\bfuture has (\d+ rows)": r"--future has \1",
    r"(?<![\w'-])means (names|has|takes|must|needs)": r"--means \1",
    r"\bNone (for|where)": r"free \1",
    r"by=(?= the column that names the tracks)": "--track",
    r"give Markov another step=": "give another --time-step",
    r"^step (must|needs)|(?<=, so )step (must)": r"--time-step \1\2",
    r", or convert the column with pd\.to_datetime and a format": "",
    r", for instance with interpolate\(\) or ffill\(\) within each track": "",
    r'(give )?coordinates="(lon_lat|local)"': r"\1--positions X,Y:\2",
    r"at=\{'(\w+)': \.\.\.\}": r"--at \1=...",
    r"\bunits=(\S+) silences": r"giving \1 as the units silences",
    r"\blog=True": ":log",
    r"\bstart=(.+) and end=": r"--share's \1 and ",
    r"Choose them with values=": "Fit fewer, with --where",
    r"the rows where `defined` is False;": "it there;",
    r"\bmodel\.predict\b": "the command predict",
    r"\b(model\.density|sd\.plot\.predictive_check)\b": "the report's figures",
}


def in_flags(message: object) -> str:
    """A message on one line, with its Python keywords as options: draws=9 is --draws 9."""
    text = _RESPONSE.sub(_response, str(message))
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text)
    text = _NAME.sub(lambda match: _NAMES[match[1]], text)
    text = _KEYWORD.sub(lambda match: _KEYWORDS[match[1]] + " " * (match[2] is None), text)
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def _response(match: re.Match[str]) -> str:
    """DecInc('d', 'i', 'degrees', axial=True) is --dec-inc d,i:degrees axial=True."""
    option = _RESPONSES[match[1]]
    try:
        call = ast.parse(match[0], mode="eval").body
        assert isinstance(call, ast.Call)
        values = [ast.literal_eval(value) for value in call.args]
    except (SyntaxError, ValueError):
        return match[0]
    keywords = [ast.unparse(keyword) for keyword in call.keywords]
    if ... in values or not values:
        return " ".join(keywords) or f"--{option}"
    units = f":{values.pop()}" if "UNITS" in arguments.RESPONSES[option][1] and values[1:] else ""
    columns = values[0] if isinstance(values[0], list) else values
    return " ".join([f"--{option}", shlex.quote(",".join(map(str, columns)) + units), *keywords])
