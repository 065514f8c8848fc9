"""Running a simulated ToF camera for any client."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from functools import partial
from os import PathLike

from ..devices.tof.models import find_model
from ..devices.tof.simulator.simulator import Simulator
from ..devices.tof.simulator.wire import Wire
from ..frames.errors import DeviceError, UsageError


def simulate(
    model: str,
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    stream: str | None = None,
    scene: str | PathLike[str] | None = None,
    lens: str | PathLike[str] | None = None,
    lens_table: str = "answer",
    new_destination: str = "at-once",
    noise: bool = True,
    seed: int = 0,
    speed: float = 1,
    drift: float | None = None,
    format: int | None = None,
    packet_header: int | None = None,
    image_header: float | str | None = None,
    payload: int = Wire.payload,
    checksum: str | None = None,
    resend: bool = False,
    colour: str = Wire.colour,
    colour_every: int = 1,
    sequence_byte: bool = False,
    loss: float = 0,
    reordering: float = 0,
    duplicates: float = 0,
) -> Simulator:
    """Start a simulated camera, which answers at its `address` until it is closed or its `with` block ends.

    Without a `port` it takes the factory's, or else a free one. The last three are shares of the stream's packets.
    """
    shares = {"loss": loss, "reordering": reordering, "duplicates": duplicates}
    for name, share in shares.items():
        if not 0 <= share <= 1:
            raise UsageError(f"{name} cannot be {share}. Give a share from 0 to 1, such as 0.01.")
    row, simulator = find_model(model), None
    start = partial(Simulator, model, host=host, scene=scene, lens=lens, noise=noise, seed=seed)
    start = partial(start, lens_table=lens_table, new_destination=new_destination, speed=speed, drift=drift)
    wire = Wire(packet_header, image_header, payload, checksum, resend, colour, colour_every, sequence_byte)
    start = partial(start, format=format, wire=wire)
    if port is None:
        with suppress(DeviceError):
            simulator = start(port=row.default(row.port_register))
    with ExitStack() as on_failure:
        simulator = on_failure.enter_context(simulator or start(port=port or 0))
        vars(simulator.faults).update(shares)
        if stream:
            simulator.stream_to(stream)
        on_failure.pop_all()
    return simulator
