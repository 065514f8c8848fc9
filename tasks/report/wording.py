"""A result's sentences as a report gives them.

Results are worded for whoever measures. A report's reader cannot act on their advice, and needs each caveat only once.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...frames.advice import cause_of
from ...frames.measure.findings import Findings, distinct
from ...frames.measure.stillness import without_filter_doubt


def caveats(study: Sequence[Findings]) -> tuple[str, ...]:
    """The notes of all these results, each once."""
    return distinct(cause_of(note) for findings in study for note in findings.notes)


def caveat_numbers(findings: Findings, listed: Sequence[str]) -> list[int]:
    """Where one result's notes stand among `listed`, from 1."""
    return sorted(listed.index(each) + 1 for each in caveats([findings]))


def headline(findings: Findings) -> str:
    """The verdict without its advice, and without the brackets that stand beside the figures below it."""
    return findings.headline or cause_of(findings.verdict)


def figure_lines(findings: Findings) -> list[tuple[str, str]]:
    """Each figure's label and text, unless the table shows them."""
    if not findings.lines():
        return []
    return [(each.label, without_filter_doubt(each).text) for each in findings.estimates]


def is_doubtful(findings: Findings) -> bool:
    return any(without_filter_doubt(each).doubts for each in findings.estimates)
