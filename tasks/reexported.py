"""Names of lower layers that this package offers too. lazy_loader loads only from inside a package."""

from ..devices.kit.passing import NotRestored as NotRestored
