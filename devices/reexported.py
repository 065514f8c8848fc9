"""Names of lower layers that this package offers too. lazy_loader loads only from inside a package."""

from ..frames.errors import DeviceError as DeviceError
from ..frames.errors import FileError as FileError
from ..frames.errors import StudioError as StudioError
from ..frames.errors import UsageError as UsageError
