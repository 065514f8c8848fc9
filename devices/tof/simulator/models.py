"""How the two models differ beyond their register maps."""

from __future__ import annotations

from dataclasses import dataclass

from ....frames import UsageError
from ...registers.loader import load_map
from ...registers.map import RegisterMap
from ..protocol.control import FLASH_COMMANDS, Command, Version

SHAPE = (120, 160)


@dataclass(frozen=True)
class Model:
    name: str
    scheme: str
    port_register: str
    firmware: Version
    """The one that its manual describes."""
    flash_commands: frozenset[Command]
    light_modules: tuple[int, int]
    """Which temperature devices are illumination modules."""
    warming_k_per_fitp: float
    result_clears_on_read: bool
    unlisted: frozenset[int] = frozenset()
    """Addresses that its manual lacks and that the vendor's library reads across. They read as 0."""

    @property
    def map(self) -> RegisterMap:
        return load_map(self.name)

    def default(self, name: str) -> int:
        return self.map.find(name).default or 0


MODELS = {
    model.name: model
    for model in (
        Model(
            "argos3d-p310",
            scheme="tcp",
            port_register="Eth0TcpConfigPort",
            firmware=Version(1, 1, 0),
            flash_commands=frozenset({Command.FLASH_BOOTLOADER, Command.FLASH_APPLICATION}),
            light_modules=(2, 3),
            warming_k_per_fitp=0.05,
            result_clears_on_read=True,
            unlisted=frozenset({0x0002}),
        ),
        Model(
            "tim-up-19k-s3-eth",
            scheme="udp",
            port_register="Eth0UdpConfigPort",
            firmware=Version(1, 6, 0),
            flash_commands=FLASH_COMMANDS,
            light_modules=(0, 1),
            warming_k_per_fitp=0.1,
            result_clears_on_read=False,
        ),
    )
}


def find_model(name: str) -> Model:
    try:
        return MODELS[name.strip().lower()]
    except KeyError:
        raise UsageError(f"There is no ToF simulator {name!r}. Choose from: {', '.join(MODELS)}.") from None
