"""What the results of both questions have, and their words."""

import math
import sys
import textwrap
from dataclasses import dataclass

#: Each word applies to Bayes factors from the one beside it.
_STRENGTHS = {"very strong": 100, "strong": 20, "moderate": 3}
_LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class Evidence:
    """A Bayes factor, and a classical test beside it."""

    log_bayes_factor: float
    prior: str
    test: str
    statistic: float
    p_value: float
    observations: int

    @property
    def bayes_factor(self) -> float:
        is_too_large = self.log_bayes_factor > math.log(sys.float_info.max)
        return math.inf if is_too_large else math.exp(self.log_bayes_factor)


def weighed(log_factor: float, hypothesis: str, rival: str) -> str:
    """The Bayes factor for a hypothesis, and what it says."""
    factor = f"The Bayes factor for {hypothesis}, against {rival}, is {from_log(log_factor)}"
    for word, least in _STRENGTHS.items():
        if log_factor >= math.log(least):
            return f"{factor}: {word} evidence for {hypothesis}."
        if log_factor <= -math.log(least):
            return f"{factor}: {word} evidence ({from_log(-log_factor)} to 1) for {rival}."
    return f"{factor}: the data do not decide between them."


def tested(name: str, symbol: str, statistic: float, p_value: float) -> str:
    chance = "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"
    return f"{name} gives {symbol} = {statistic:z,.2f}, {chance}."


def disagree(log_factor_for_null: float, p_value: float) -> bool:
    """Whether the classical test rejects what the Bayes factor leans to."""
    return p_value < _LEVEL and log_factor_for_null > 0


def from_log(log_value: float) -> str:
    """A number to three figures, however large or small."""
    digits = log_value / math.log(10)
    if -3 < digits < 6:
        return f"{float(f'{math.exp(log_value):.3g}'):,g}"
    return f"about 10^{round(digits):,}"


def printed(paragraphs: list[str]) -> str:
    return "\n".join(textwrap.fill(text, 100, subsequent_indent="  ") for text in paragraphs)
