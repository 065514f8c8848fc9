"""A camera's frames on their way here: the socket, the receiver, and the stream's destination."""

from .bursts import BURST_SILENCE_S, LONGEST_BURST, BurstSettings, Bursts, Shot
from .destination import (
    ADDRESSES,
    STREAM_HERE,
    STREAM_HERE_LABEL,
    Destination,
    Loans,
    offer,
    read_destination,
    reclaim,
    write_destination,
)
from .receiver import StreamReceiver, frame_losses, left_out_text, sender_text
from .route import Route
from .sockets import BUFFER_BYTES, CannotListen, Sender, buffer_bytes, open_stream_socket
from .watch import StreamWatch

__all__ = [
    "ADDRESSES",
    "BUFFER_BYTES",
    "BURST_SILENCE_S",
    "LONGEST_BURST",
    "STREAM_HERE",
    "STREAM_HERE_LABEL",
    "BurstSettings",
    "Bursts",
    "CannotListen",
    "Destination",
    "Loans",
    "Route",
    "Sender",
    "Shot",
    "StreamReceiver",
    "StreamWatch",
    "buffer_bytes",
    "frame_losses",
    "left_out_text",
    "offer",
    "open_stream_socket",
    "read_destination",
    "reclaim",
    "sender_text",
    "write_destination",
]
