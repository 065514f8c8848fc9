"""Errors whose message is meant for the user: what failed, why, and what to do."""

from __future__ import annotations

import logging
import re

from .advice import Message

# On a remote address, any option but `token-file` may be a misspelt token. A sentence's punctuation is not part of it.
_REMOTE_OPTIONS = re.compile(r"""(remote://[^\s?]*)\?(?!token=…)([^\s'"]*[^\s'".,:])""", re.IGNORECASE)
_TOKEN = re.compile(r"""[?&/;]token=[^\s&'"…]*[^\s&'"….,:]""", re.IGNORECASE)


def without_token(text: str) -> str:
    """An address, or a text with addresses in it, as it may be shown and stored."""

    def clean(match: re.Match[str]) -> str:
        kept = [each for each in match[2].split("&") if each.lower().startswith("token-file=")]
        return f"{match[1]}?{'&'.join(kept)}" if kept else match[1]

    return _TOKEN.sub("", _REMOTE_OPTIONS.sub(clean, text))


class StudioError(Exception):
    """The base of every error that ToF Studio raises on purpose. Its text says what failed, why, and what to do.

    :param parts: Sentences, other errors and remedies, which are joined to its text.
    """

    def __init__(self, *parts: object) -> None:
        # Many messages repeat the address as it was typed.
        cleaned = (without_token(part) if isinstance(part, str) else part for part in Message(*parts).parts)
        super().__init__(Message(*cleaned))

    def __str__(self) -> str:
        """The Message itself, so that `str(error)` keeps the remedies."""
        return Message(*self.args)


class UsageError(StudioError, ValueError):
    """A name, value or address is wrong as it was given. Nothing was changed."""


class FileError(StudioError):
    """A file is missing, damaged or of another kind, or could not be written."""


class Cancelled(StudioError):
    """The work was cancelled before its end, by `Progress.cancel()` or by the user."""

    def __init__(self, message: object = "Cancelled.", *more: object) -> None:
        super().__init__(message, *more)


class DeviceError(StudioError):
    """A device does not answer, refused a request, took another value, or sent something wrong."""


class Refused(DeviceError):
    """The device answered, and its answer was no. The link itself works."""


class ConnectionLost(DeviceError):
    """The device is gone. It may come back, so `Driver.reconnect` is worth trying."""


class EndOfStream(DeviceError):
    """A recording has delivered its last frame."""


def as_user_error(error: Exception) -> StudioError:
    """The error itself if it was raised on purpose. Any other is logged, and described for the user."""
    if isinstance(error, StudioError):
        return error
    logging.getLogger("tofstudio").error("Unexpected error", exc_info=error)
    return StudioError(
        f"Something unexpected went wrong ({type(error).__name__}: {error}). It is in the log."
    )
