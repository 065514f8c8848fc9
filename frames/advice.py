"""Texts for the user that keep their advice apart from their cause, so that each face words it its own way.

Code below the faces never names a flag or a button. It writes `FileError("x exists.", remedies.OVERWRITE)`,
or `Message(...)` for a notice or a caveat, and a face shows that through `worded`.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

Face = Literal["script", "command", "window"]


@dataclass(frozen=True)
class Remedy:
    """A next step, as whole sentences for each face. A face that has no such step has an empty wording."""

    name: str
    """What a face recognises it by, if it offers to carry the step out."""
    script: str
    command: str
    window: str
    values: Mapping[str, str] = field(default_factory=dict, hash=False)
    """What was filled into the wordings."""

    def filled(self, **values: object) -> Remedy:
        """The remedy with these values in its {placeholders}."""
        texts = {key: str(value) for key, value in values.items()}
        return replace(
            self,
            script=self.script.format_map(texts),
            command=self.command.format_map(texts),
            window=self.window.format_map(texts),
            values=texts,
        )


class Message(str):
    """Sentences and remedies in their order. As a string, it is what a script is told.

    An f-string, `+` or `join` gives a plain string, which has lost the other wordings. So join messages, and
    put an error into one, by `Message(first, second)`. A Qt signal must carry it as `object`.
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: object) -> Message:
        flat: list[str | Remedy] = []
        for part in parts:
            if isinstance(part, Remedy):
                flat.append(part)
            elif part is not None:
                flat.extend(parts_of(part))
        message = super().__new__(cls, _joined(flat, "script"))
        message.parts = tuple(flat)
        return message


def advised(cause: object, advice: str) -> Message:
    """A cause with a next step that every face words alike, such as what to change in the scene."""
    return Message(cause, Remedy(advice, script=advice, command=advice, window=advice))


def in_lines(first: object, *more: object) -> Message:
    """A message with each of these on a line of its own."""
    return Message(first, *(Message("\n", line) for line in more))


def parts_of(said: object) -> tuple[str | Remedy, ...]:
    """The sentences and remedies of a message, an error or a plain text."""
    text = said if isinstance(said, str) else str(said)  # that of a StudioError is its Message
    if isinstance(text, Message):
        return text.parts
    return (text,) if text else ()


def worded(said: object, face: Face) -> str:
    """A message, an error or a plain text, with the advice that fits this face."""
    return _joined(list(parts_of(said)), face)


def cause_of(said: object) -> str:
    """The text without any advice, as a saved report holds it."""
    return _joined([part for part in parts_of(said) if isinstance(part, str)], "script")


def remedies_of(said: object) -> dict[str, Remedy]:
    """The remedies by name, for a face that offers to carry them out."""
    return {part.name: part for part in parts_of(said) if isinstance(part, Remedy)}


def logged_message(record: logging.LogRecord) -> Message:
    """A log record's text. It keeps its remedies if it was logged alone, or as `logger.warning("%s", message)`."""
    if not record.args:
        return Message(record.msg)
    if record.msg == "%s" and isinstance(record.args, tuple):
        return Message(*record.args)
    return Message(record.getMessage())


def _joined(parts: list[str | Remedy], face: Face) -> str:
    sentences = (getattr(part, face) if isinstance(part, Remedy) else part for part in parts)
    return " ".join(filter(None, sentences)).replace(" \n ", "\n")
