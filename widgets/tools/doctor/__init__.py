"""The connection doctor: offered when no frames arrive, and when an address does not open."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ....devices._addresses import families, locate
from ....devices.kit._findings import Examiner
from ....frames import UsageError
from ....tasks._doctor import diagnose

if TYPE_CHECKING:
    from ..._start_page import StartPage
    from ..._workspace import Workspace

ORDER = 41
OFFER = "Find out why…"


def install(workspace: Workspace) -> None:
    examiner = workspace.session.device.capability(Examiner)
    if examiner is None:
        return

    def show() -> None:
        from ..firmware import open_wizard
        from .dialog import DoctorDialog

        def recover(address: str) -> None:
            if address == workspace.session.device.address:
                open_wizard(workspace)
            else:
                workspace.reopen_requested.emit(address)

        DoctorDialog(workspace, workspace.session.device.address, examiner.examine, recover).show()

    tip = "Find out why there is no picture"
    workspace.add_action("Device", "Connection doctor…", show, icon_name="doctor", tip=tip)
    workspace.session.silence_buttons.append((OFFER, show))


def install_start(page: StartPage) -> None:
    def offer(text: str) -> tuple[str, Callable[[], object]] | None:
        try:
            address = locate(text)
        except UsageError:
            return None
        if isinstance(address, Path) or not any(
            f.diagnose and address.scheme in f.schemes for f in families()
        ):
            return None
        return OFFER, partial(examine_address, page, text)

    page.failure_buttons.append(offer)


def examine_address(page: StartPage, address: str | None) -> None:
    """Without an address, whatever discovery finds is examined."""
    from .dialog import DoctorDialog

    subject = address or "this computer's networks"
    DoctorDialog(page, subject, partial(diagnose, address), page.open_requested.emit).show()
