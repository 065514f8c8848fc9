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

    :param model: The camera's model, such as "argos3d-p310".
    :param host: The address of this computer to answer on.
    :param port: The control port. Without it, that is the factory's, or else a free one.
    :param stream: Where to send frames from the start, as HOST or HOST:PORT.
    :param scene: "room", "wall", "wall:MM", or an .npz file of depth data to replay.
    :param lens: A lens file for the camera to see through.
    :param lens_table: How it treats a request for its lens table: "answer", "refuse" or "ignore".
    :param new_destination: When the stream follows a new destination: "at-once" or "after-restart".
    :param noise: Whether the measurements have noise.
    :param seed: Makes it another unit, with its own noise, serial number and offsets.
    :param speed: How many times as fast it warms up and counts time.
    :param drift: How the distances follow the temperature, in mm/K.
    :param format: The image format that it starts with.
    :param packet_header: The version of the stream's packet header.
    :param image_header: The version of the stream's image header.
    :param payload: The bytes of data in each packet.
    :param checksum: What each packet's checksum covers: "none", "header" or "packet".
    :param resend: Send lost packets again on request.
    :param colour: The colour picture's coding: "rgb565", "jpeg", "yuv422", "yuv444" or "off".
    :param colour_every: Only every Nth frame has colour.
    :param sequence_byte: Give each frame's place in its burst in image header 3.
    :param loss: The share of the stream's packets that are lost, from 0 to 1.
    :param reordering: The share that come out of order.
    :param duplicates: The share that come twice.
    :return: The running simulator, with its `address`.
    :raises UsageError: If the model is unknown, or an option is wrong.
    :raises DeviceError: If the port is taken.
    """
    shares = {"loss": loss, "reordering": reordering, "duplicates": duplicates}
    for name, share in shares.items():
        if not 0 <= share <= 1:
            raise UsageError(f"{name} cannot be {share}. Give a share from 0 to 1, such as 0.01.")
    row, simulator = find_model(model), None
    start = partial(
        Simulator,
        model,
        host=host,
        scene=scene,
        lens=lens,
        noise=noise,
        seed=seed,
        lens_table=lens_table,
        new_destination=new_destination,
        speed=speed,
        drift=drift,
        format=format,
        wire=Wire(
            packet_header, image_header, payload, checksum, resend, colour, colour_every, sequence_byte
        ),
    )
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
