"""How long a camera is given."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """The first four are the vendor library's."""

    chunk_gap_s: float = 0.022
    reply_s: float = 120.0
    poll_s: float = 1.0
    write_s: float = 300.0
    resend_s: float = 0.5
    """The first wait for a chunk's reply. It doubles up to ten times that, until `reply_s` have passed."""
    read_back_s: float = 15.0
    """For the lens calibration that is about to be overwritten. A camera may ignore that request."""
    boot_s: float = 45.0
    """From a restart to the first answer. The manuals give no figure."""
