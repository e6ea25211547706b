"""One of the paper's claims beside our value."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

Verdict = Literal["holds", "fails", "within reach", "impossible"]

HEADINGS = {"exact": "Claims that exact figures settle", "simulated": "Claims about the learner"}

BASELINES = ("htt", "backscatter", "random")
"""The paper's "other policies"."""

TIE = 1e-6
"""Exact figures that are this close count as equal."""

ABOUT = 0.9
"""A gain of "about" x is met by this much of x."""


class Claim(Struct, frozen=True, kw_only=True):
    name: str
    source: str
    """Where the paper says it."""
    claim: str
    test: str
    """The claim as a condition, with our reading of any loose word."""
    ours: str
    value: float
    """The number in `ours` that decides the test."""
    verdict: Verdict
    basis: Literal["exact", "simulated"]

    @property
    def disagrees(self) -> bool:
        return self.verdict in ("fails", "impossible")


def holds_if(condition: bool) -> Verdict:
    return "holds" if condition else "fails"


def reachable_if(condition: bool) -> Verdict:
    """For a claim about the learner that is tested on the optimum, which no learner passes."""
    return "within reach" if condition else "impossible"


def claims_markdown(claims: Iterable[Claim]) -> str:
    lines = ["| where | the paper says | test | our value | verdict |", "|---|---|---|---|---|"]
    for each in claims:
        verdict = f"**{each.verdict}**" if each.disagrees else each.verdict
        lines.append(f"| {each.source} | {each.claim} | {each.test} | {each.ours} | {verdict} |")
    return "\n".join(lines) + "\n"
