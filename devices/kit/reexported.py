"""Names of lower layers that this package offers too. lazy_loader loads only from inside a package."""

from ...frames.errors import Cancelled as Cancelled
from ...frames.errors import ConnectionLost as ConnectionLost
from ...frames.errors import DeviceError as DeviceError
from ...frames.errors import EndOfStream as EndOfStream
from ...frames.errors import FileError as FileError
from ...frames.errors import Refused as Refused
from ...frames.errors import UsageError as UsageError
from ...frames.frame import Frame as Frame
from ...frames.frame import Reason as Reason
from ...frames.progress import Progress as Progress
from ..registers.access import Bus as Bus
from ..registers.access import Caution as Caution
from ..registers.access import Registers as Registers
from ..registers.access import Rule as Rule
from ..registers.loader import load_map as load_map
