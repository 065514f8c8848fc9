"""Recording a device, and saving its last seconds after the fact."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .history import HISTORY_S, LastSeconds
    from .journal import RecordingStatus, check_count, clock_text, source_guard
    from .recorder import Recorder, record
    from .timeline import find_marks, seek_start, start_index
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "HISTORY_S", "LastSeconds", "Recorder", "RecordingStatus", "check_count", "clock_text", "find_marks",
    "record", "seek_start", "source_guard", "start_index",
]
