"""What a family implements for the survey: questions to a device, and their verdicts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ...frames.frame import Frame

FrameSource = Callable[[float], Iterator[Frame]]
"""Gives the frames from now on, and takes the seconds to wait for each."""


class Outcome(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    UNTRIED = "could not be tried"


@dataclass(frozen=True)
class Verdict:
    key: str
    """Stable, for scripts and the docs."""
    assumption: str
    outcome: Outcome
    detail: str


class Answer(NamedTuple):
    holds: bool
    detail: str
    """What was seen. It goes into the archive, so it names no path and no host."""


class CannotTry(Exception):
    """Why a question has no answer. The text goes into the archive, as that of an `Answer` does."""


@dataclass(frozen=True)
class Question:
    key: str
    assumption: str
    ask: Callable[[], Answer]
    change: str = ""
    """What it changes for a moment, as a sentence for the plan."""


class Surveyor(ABC):
    """The capability of an open device to be asked about its protocol. Making the questions sends nothing."""

    @abstractmethod
    def first_questions(self) -> list[Question]:
        """Those that decide how registers can be read, and so come before all others."""

    @abstractmethod
    def questions(self, frames: FrameSource) -> list[Question]: ...

    @abstractmethod
    def capturing(self) -> AbstractContextManager[Callable[[], bytes]]:
        """A block whose traffic is kept. It gives a function that makes a pcap file of that."""
