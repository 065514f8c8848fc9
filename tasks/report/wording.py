"""A result's sentences as a report gives them.

Results are worded for whoever measures, and study files keep those words. A report's reader cannot act on their
advice, and needs each caveat only once.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...frames.advice import cause_of
from ...frames.measure.findings import Findings, distinct
from ...frames.measure.stillness import FILTERED

_ORDER = re.compile(
    r"(Aim|Begin|Centre|Check|Choose|Do not|Fill (it|the)|Give|Keep|Load|Log a|Lower the|Measure|Point the|Put"
    r"|Start at|Trust)\b"
)
_ORDERING_CLAUSE = re.compile(
    r", so (repeat it|aim it at a white board)|: take \d+ or more for figures to rely on"
)


def statements(text: str) -> str:
    """The text without the sentences that tell someone what to do."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", _ORDERING_CLAUSE.sub("", cause_of(text)))
    return " ".join([first, *(sentence for sentence in rest if not _ORDER.match(sentence))])


def caveats(study: Sequence[Findings]) -> tuple[str, ...]:
    """The notes of all these results, each once."""
    return distinct(statements(note) for findings in study for note in findings.notes)


def caveat_numbers(findings: Findings, listed: Sequence[str]) -> list[int]:
    """Where one result's notes stand among `listed`, from 1."""
    return sorted(listed.index(each) + 1 for each in caveats([findings]))


def headline(findings: Findings) -> str:
    """The verdict without the brackets that stand beside the figures below it."""
    text = findings.verdict
    for figure in findings.estimates:
        text = text.replace(f" ({figure.qualifier})", "")
    return figure_text(text)


def figure_text(text: str) -> str:
    """Filters have a caveat of their own, so they are not named beside each figure."""
    return statements(text).replace(f" ({FILTERED})", "")


def is_doubtful(findings: Findings) -> bool:
    return any(doubt != FILTERED for each in findings.estimates for doubt in each.doubts)
