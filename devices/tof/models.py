"""The one table of ToF models, for the driver and the simulator. A new model is a row here and a register map."""

from __future__ import annotations

from dataclasses import dataclass

from ...frames import UsageError
from ..registers import RegisterMap, load_map
from .protocol import FLASH_COMMANDS, Command, Version

Shape = tuple[int, int]

COMMON_MAP = "tof-common"
"""What a camera opens with whose type is in no row."""
# The vendor's library names this version of the TIM's firmware as one that returns wrong values for longer reads.
BAD_READS = Version(1, 7, 5)
USUAL_SHAPE = (120, 160)


@dataclass(frozen=True)
class Model:
    """How a model differs beyond its register map. Only the simulator needs the fields from `firmware` on."""

    name: str
    """That of its register map, and of its simulator."""
    title: str
    blurb: str
    device_type: int
    scheme: str
    """How it takes requests: "tcp" or "udp"."""
    shape: Shape = USUAL_SHAPE
    icon: str = "camera"
    firmware: Version = Version(1, 1, 0)  # noqa: RUF009
    """The one that its manual describes."""
    flash_commands: frozenset[Command] = FLASH_COMMANDS
    light_modules: tuple[int, ...] = (0, 1)
    """Which temperature devices are illumination modules."""
    warming_k_per_fitp: float = 0.1
    result_clears_on_read: bool = False
    unlisted: frozenset[int] = frozenset()
    """Addresses that its manual lacks and that the vendor's library reads across. They read as 0."""

    @property
    def map(self) -> RegisterMap:
        return load_map(self.name)

    @property
    def port_register(self) -> str:
        return "Eth0TcpConfigPort" if self.scheme == "tcp" else "Eth0UdpConfigPort"

    def default(self, name: str) -> int:
        return self.map.find(name).default or 0


_ROWS = (
    Model(
        "argos3d-p310",
        "Argos3D-P310",
        "ToF camera, 160×120 at 40 frames/s",
        device_type=0x9BA6,
        scheme="tcp",
        flash_commands=frozenset({Command.FLASH_BOOTLOADER, Command.FLASH_APPLICATION}),
        light_modules=(2, 3),
        warming_k_per_fitp=0.05,
        result_clears_on_read=True,
        unlisted=frozenset({0x0002}),
    ),
    Model(
        "tim-up-19k-s3-eth",
        "TIM-UP-19K-S3-ETH",
        "ToF module, 160×120 at 25 frames/s",
        device_type=0x795C,
        scheme="udp",
        icon="chip",
        firmware=Version(1, 6, 0),
    ),
)
MODELS = {model.name: model for model in _ROWS}


def map_name(device_type: int) -> str:
    return next((name for name, model in MODELS.items() if model.device_type == device_type), COMMON_MAP)


def find_model(name: str) -> Model:
    try:
        return MODELS[name.strip().lower()]
    except KeyError:
        raise UsageError(f"There is no ToF simulator {name!r}. Choose from: {', '.join(MODELS)}.") from None
