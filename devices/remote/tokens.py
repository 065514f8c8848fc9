"""Where the secret comes from that a server and its clients share, and how each proves that it knows it."""

from __future__ import annotations

import hmac
import os
import re
import secrets
from pathlib import Path
from typing import Literal

from ...frames.errors import UsageError
from ...frames.files import file_error, read_typed_text

VARIABLE, FILE_VARIABLE = "TOFSTUDIO_TOKEN", "TOFSTUDIO_TOKEN_FILE"
SHORTEST, LONGEST = 16, 256
WRONG_TOKEN = 4401
"""The code with which a server closes the connection after a wrong proof."""


def new_token() -> str:
    return secrets.token_hex(16)


def new_nonce() -> str:
    return secrets.token_hex(32)


def proof(token: str, role: Literal["client", "server"], server_nonce: str, client_nonce: str) -> str:
    """It holds for one connection and one side alone, so it can be neither replayed nor sent back."""
    text = f"tofstudio {role} {server_nonce} {client_nonce}"
    return hmac.new(token.encode(), text.encode(errors="replace"), "sha256").hexdigest()


def is_proof(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


def find_token(token: str | None, file: str | os.PathLike[str] | None, *, create: bool = False) -> str | None:
    """The given token, or that of the file, or that of the environment. With `create`, a missing file is made."""
    if token is not None and file is not None:
        raise UsageError("Give a token or a token file, not both.")
    if token is not None:
        return _checked(token, "The token")
    if file is None and (kept := os.environ.get(VARIABLE)):
        return _checked(kept, f"The token in {VARIABLE}")
    if not (file := file or os.environ.get(FILE_VARIABLE)):
        return None
    path = Path(file).expanduser()
    try:
        if create and not path.exists():
            _make_token_file(path)
    except OSError as error:
        raise file_error("make", path, error) from error
    text = read_typed_text(path, 16 * LONGEST)
    if create and not text:
        raise UsageError(f"The token file {path} is empty. Delete it, and the server makes a new one.")
    return _checked(text, f"The token in {path}")


def _make_token_file(path: Path) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with open(descriptor, "w") as stream:
            stream.write(new_token() + "\n")
    except BaseException:
        path.unlink(missing_ok=True)  # a part of a token would stop the next start
        raise


def _checked(token: object, what: str) -> str:
    if not isinstance(token, str) or not re.fullmatch(
        rf"[A-Za-z0-9_-]{{{SHORTEST},{LONGEST}}}", token.strip()
    ):
        raise UsageError(
            f"{what} is wrong: a token is {SHORTEST} to {LONGEST} letters, digits, - or _. "
            "Copy all of it, and nothing else."
        )
    return token.strip()
