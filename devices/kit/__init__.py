"""What a family of devices implements and uses. docs/adding-a-device.md shows how."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from ...frames import (
        Cancelled,
        ConnectionLost,
        DeviceError,
        EndOfStream,
        FileError,
        Frame,
        Progress,
        Reason,
        Refused,
        UsageError,
    )
    from ..registers import Bus, Caution, Registers, Rule, load_map
    from ._capabilities import Companion, Exposure
    from ._contract import check_contract
    from ._driver import Action, DeviceInfo, Driver, Readout, Stats
    from ._events import LOG_LENGTH, Exchange, Level, Notice, Notices, ProtocolLog, Reading, log_notice
    from ._family import Address, Demo, Family, FileKind, file_address, parse_address, split_file_address
    from ._findings import NO_CAMERA_FOUND, Examiner, Finding, Fix, FoundDevice
    from ._firmware import (
        FLASH_BANKS,
        NOTHING_WRITTEN,
        FlashImage,
        ImageKind,
        UpdateProcedure,
        Updater,
        UpdateReporter,
        UpdateStep,
        load_flash_image,
    )
    from ._folders import data_folder, settings_folder
    from ._host_commands import (
        HostCommand,
        add_address,
        add_route,
        allow_outgoing,
        allow_udp,
        link_errors,
        raise_receive_buffer,
        spare_address,
        tofstudio_command,
        who_connects,
        who_listens,
    )
    from ._lens_store import KEPT_SOURCES, LensStore
    from ._lenses import Lenses
    from ._network import NETWORK_LABELS, SAVES_ALL_SETTINGS, NetworkResult, NetworkSettings, NetworkSetup
    from ._notes import Note, Notes
    from ._passing import NotRestored, PassingChange, Restarted
    from ._restore_note import NoteKeeper, RestoreNote, Undo
    from ._playback import FileDriver, Playback
    from ._console import close_with_console
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "FLASH_BANKS",
    "KEPT_SOURCES",
    "LOG_LENGTH",
    "NETWORK_LABELS",
    "NO_CAMERA_FOUND",
    "NOTHING_WRITTEN",
    "SAVES_ALL_SETTINGS",
    "Action",
    "Address",
    "Bus",
    "Cancelled",
    "Caution",
    "Companion",
    "ConnectionLost",
    "Demo",
    "DeviceError",
    "DeviceInfo",
    "Driver",
    "EndOfStream",
    "Examiner",
    "Exchange",
    "Exposure",
    "Family",
    "FileDriver",
    "FileError",
    "FileKind",
    "Finding",
    "Fix",
    "FlashImage",
    "FoundDevice",
    "Frame",
    "HostCommand",
    "ImageKind",
    "Lenses",
    "LensStore",
    "Level",
    "NetworkResult",
    "NetworkSettings",
    "NetworkSetup",
    "Notice",
    "Notices",
    "Playback",
    "Progress",
    "ProtocolLog",
    "Reading",
    "Readout",
    "Reason",
    "Refused",
    "Registers",
    "Rule",
    "Stats",
    "UpdateProcedure",
    "Updater",
    "UpdateReporter",
    "UpdateStep",
    "UsageError",
    "add_address",
    "add_route",
    "allow_outgoing",
    "allow_udp",
    "check_contract",
    "close_with_console",
    "data_folder",
    "file_address",
    "link_errors",
    "load_flash_image",
    "load_map",
    "log_notice",
    "parse_address",
    "raise_receive_buffer",
    "settings_folder",
    "spare_address",
    "split_file_address",
    "tofstudio_command",
    "who_connects",
    "who_listens",
    "Note",
    "NoteKeeper",
    "Notes",
    "NotRestored",
    "PassingChange",
    "Restarted",
    "RestoreNote",
    "Undo",
]
