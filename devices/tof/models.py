"""The one table of ToF models, for the driver and the simulator: every Ethernet type in the vendor's library."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...frames import remedies
from ...frames.errors import UsageError
from ..registers.loader import MAP_FINDERS, load_map
from ..registers.map import RegisterMap
from .protocol.control import FLASH_COMMANDS, Command, Version
from .sibling_maps import SIMULATED_MAP, SiblingMap

Shape = tuple[int, int]

COMMON_MAP = "tof-common"
"""What any camera is first asked with."""
# The vendor's library names this version of the TIM's firmware as one that returns wrong values for longer reads.
BAD_READS = Version(1, 7, 5)
USUAL_SHAPE = (120, 160)
SHARED_FORMATS = frozenset({0, 24, 32, 72, 80, 88, 96})
"""The values of ImageDataFormat that both manuals list."""
CHOSEN_CHANNELS = 255 * 8


@dataclass(frozen=True)
class Model:
    """What is known of a device type. Only the simulator needs the fields from `blurb` on."""

    name: str
    """That of its register map, and of its simulator."""
    title: str
    device_type: int
    frequencies: tuple[int, ...] = ()
    """Its modulation frequencies in 10 kHz, in the order of their offsets. A camera's own list wins."""
    shape: Shape | None = None
    """None where no source gives it. Its frames then tell."""
    has_manual: bool = False
    """Only then does it have a map of its own."""
    single_registers: bool = False
    """The vendor's library gives it one register in each request, whatever its firmware."""
    late_destination: bool = False
    """The vendor's library declines to redirect its stream, which may therefore need a save and a restart."""
    blurb: str = ""
    """For its simulator's card. A model without one has no simulator."""
    scheme: str = "tcp"
    """How it takes requests: "tcp" or "udp"."""
    icon: str = "camera"
    firmware: Version = Version(1, 1, 0)  # noqa: RUF009
    formats: frozenset[int] = SHARED_FORMATS
    first_format: int = 0
    flash_commands: frozenset[Command] = FLASH_COMMANDS
    light_modules: tuple[int, ...] = (2, 3)
    """Which temperature devices are illumination modules."""
    warming_k_per_fitp: float = 0.05
    result_clears_on_read: bool = True
    unlisted: frozenset[int] = frozenset({0x0002})
    """Addresses that its manual lacks and that the vendor's library reads across. They read as 0."""
    lacks: tuple[str, ...] = ()
    """How the names of the family's registers begin that its firmware is too old for."""

    @property
    def map(self) -> RegisterMap:
        return load_map(self.name)

    @property
    def firmware_map(self) -> RegisterMap:
        """What its simulator has. As on a real sibling, that is more than ToF Studio knows of."""
        return self.map if self.has_manual else load_map(f"simulated-{self.name}")

    @property
    def sensor(self) -> Shape:
        return self.shape or USUAL_SHAPE

    @property
    def port_register(self) -> str:
        return "Eth0TcpConfigPort" if self.scheme == "tcp" else "Eth0UdpConfigPort"

    def default(self, name: str) -> int:
        return self.firmware_map.find(name).default or 0


def _modes(*modes: int) -> frozenset[int]:
    return SHARED_FORMATS | {8 * mode for mode in modes}


# The modulation lists of the vendor's library.
_A = (500, 750, 1000, 1500, 2000, 2500, 3000)
_B = (500, 563, 643, 750, 900, 1125, 1500, 2250, 4500)
_C = (500, 750, 1001, 1500, 2001, 2502, 3000, 4003, 5003, 6000, 7000, 8005)
_D = (229, *_C[:-1], 7806, _C[-1])
_E = (500, 700, 1000, 1302, 1400, 1500, 1601)
_F = tuple(range(1200, 4001, 400))

_ROWS = (
    Model(
        *("argos3d-p310", "Argos3D-P310", 0x9BA6, _A, USUAL_SHAPE),
        has_manual=True,
        late_destination=True,
        blurb="ToF camera, 160×120 at 40 frames/s",
        flash_commands=frozenset({Command.FLASH_BOOTLOADER, Command.FLASH_APPLICATION}),
    ),
    Model(
        *("tim-up-19k-s3-eth", "TIM-UP-19K-S3-ETH", 0x795C, _B, USUAL_SHAPE),
        has_manual=True,
        single_registers=True,
        late_destination=True,
        blurb="ToF module, 160×120 at 25 frames/s",
        scheme="udp",
        icon="chip",
        firmware=Version(1, 6, 0),
        light_modules=(0, 1),
        warming_k_per_fitp=0.1,
        result_clears_on_read=False,
        unlisted=frozenset(),
    ),
    Model(
        *("argos3d-p320", "Argos3D-P320", 0xB320, _A, USUAL_SHAPE),
        blurb="ToF camera with colour, 160×120",
        formats=_modes(1, 2, 5, 6, 7, 13, 21),
        first_format=21 * 8,
        lacks=("ModulationList", "OrderNumber"),
    ),
    Model(
        *("argos3d-p33x", "Argos3D-P33x", 0x03FC, _C, (287, 352)),
        blurb="ToF camera, 352×287 at 40 frames/s",
        formats=_modes(1, 2, 5, 6, 7, 8, 13, 14, 15, 16, 17, 18, 19, 21, 26, 27),
    ),
    Model("argos3d-p321", "Argos3D-P321", 0xB321, _A),
    Model("argos3d-p320s", "Argos3D-P320S", 0x3DE4, _A),
    Model("argos3d-p510-skt", "Argos3D-P510 SKT", 0xB510, _A),
    Model("argos3d-pulse", "Argos3D Pulse", 0xB250),
    Model("sentis-tof-m100", "Sentis-ToF-M100", 0xA9C1, _A, late_destination=True),
    Model("sentis3d-m520", "Sentis3D-M520", 0x5032, _A),
    Model("sentis3d-m530", "Sentis3D-M530", 0x5110, _C),
    Model("sentis-tof-p509", "Sentis-ToF-P509", 0x4859, _A),
    Model("sentis-p509-irs1020", "Sentis-P509 IRS1020", 0xB509, _C),
    Model(
        *("tim-up-19k-s3-eth-p", "TIM-UP-19K-S3-ETH P", 0xB620, _B, USUAL_SHAPE),
        single_registers=True,
        late_destination=True,
    ),
    Model("tim-up-irs1125", "TIM-UP-IRS1125", 0x5A79, _D),
    Model("tim-up-irs1125-ffc", "TIM-UP-IRS1125 FFC", 0x524D, _E),
    Model("toreo-p65x", "Toreo-P65x", 0xB650),
    Model("multi-tof", "Multi-ToF platform", 0xBE41, _F),
    Model("evk7512x", "Melexis EVK7512x", 0x31EE, _F),
    Model("evk7512x-variant", "Melexis EVK7512x variant", 0x32EE, _F),
    Model("evk75027", "Melexis EVK75027", 0x31FF),
    Model("mlx75123", "MLX75123 evaluation board", 0x1E3C, _F),
    Model("mlx75023", "MLX75023 evaluation board", 0x7502),
    Model("tof-grabber", "ToF grabber board", 0x4762, _A),
    Model("tof-custom-22d3", "Custom ToF camera 22D3", 0x22D3, _C),
    Model("tof-custom-5046", "Custom ToF camera 5046", 0x5046),
)
MODELS = {model.name: model for model in _ROWS}
UNKNOWN = Model("tof-unknown", "ToF camera", 0)
"""Any other device type."""


def model_of(device_type: int) -> Model:
    return next((model for model in MODELS.values() if model.device_type == device_type), UNKNOWN)


def map_name(device_type: int) -> str:
    return model_of(device_type).name


def has_manual(name: str) -> bool:
    """Whether the map of this name holds all of its model's registers."""
    return MODELS.get(name, UNKNOWN).has_manual


def had_common_map(name: str) -> bool:
    """Whether earlier releases opened this model with the common map, and named its profiles after that."""
    return name == UNKNOWN.name or (name in MODELS and not MODELS[name].has_manual)


def simulated_models() -> dict[str, Model]:
    return {name: model for name, model in MODELS.items() if model.blurb}


def find_model(name: str) -> Model:
    known = simulated_models()
    try:
        return known[name.strip().lower()]
    except KeyError:
        raise UsageError(
            f"There is no ToF simulator {name!r}. Choose from: {', '.join(known)}.", remedies.SERVE_SIMULATOR
        ) from None


def _sibling_maps() -> Iterator[Any]:
    for model in (*MODELS.values(), UNKNOWN):
        if not model.has_manual:
            row = (model.title, model.device_type, model.frequencies)
            yield SiblingMap(model.name, *row)
            yield SiblingMap(f"simulated-{model.name}", *row, SIMULATED_MAP)


MAP_FINDERS.append(_sibling_maps)
