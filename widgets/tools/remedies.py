"""The buttons with which a notice carries its remedy out."""

from __future__ import annotations

from functools import partial
from urllib.parse import parse_qsl, urlencode

from PySide6.QtWidgets import QAbstractButton

from ...devices.kit.family import file_address, split_file_address
from ...frames import remedies
from ...frames.advice import Remedy
from ..parts.notices import Buttons
from ..start_page import StartPage
from ..workspace import Workspace
from .lens import LensPanel
from .mounting import MountingPanel

ORDER = 25


def install(workspace: Workspace) -> None:
    device, offer = workspace.session.device, workspace.notices.offer

    def press(tool: str, panel: type[LensPanel | MountingPanel], name: str) -> None:
        """In the open tool, which shows the progress and the outcome."""
        pressed: QAbstractButton = getattr(workspace.show_dock(tool).findChild(panel), name)
        pressed.click()

    def load_or_learn(_: Remedy) -> Buttons:
        return [learn, load] if device.lenses.can_learn else [load]

    def reopen_with(**options: str) -> None:
        workspace.reopen_requested.emit(_file_with(device.address, options))

    def hear(sender: str) -> None:
        if "://" in device.address:
            place, _, query = device.address.partition("?")
            options = urlencode(dict(parse_qsl(query)) | {"from": sender}, safe=":")
            workspace.reopen_requested.emit(f"{place}?{options}")
        else:
            reopen_with(**{"from": sender})

    def other_senders(remedy: Remedy) -> Buttons:
        return [(f"Show {each}", partial(hear, each)) for each in remedy.values["senders"].split(", ")]

    def depth_only(remedy: Remedy) -> Buttons:
        return [("Open the depth image", lambda: reopen_with(topic=remedy.values["topic"]))]

    learn = ("Learn the lens", partial(press, "lens", LensPanel, "learn"))
    load = ("Load a lens…", partial(press, "lens", LensPanel, "load"))
    approximate = ("Use approximation", partial(press, "lens", LensPanel, "approximate"))
    find_floor = ("Find the floor", partial(press, "mounting", MountingPanel, "finder"))
    offer(remedies.LOAD_LENS, lambda _: [load])
    offer(remedies.LOAD_OR_LEARN_LENS, load_or_learn)
    offer(remedies.APPROXIMATE_LENS, lambda _: [approximate])
    offer(remedies.SET_POSE, lambda _: [find_floor])
    offer(remedies.SET_POSE_OR_UNPOSED, lambda _: [find_floor])
    offer(remedies.SCALE_CAMERA_INFO, lambda _: [("Scale the lens", lambda: reopen_with(scale_lens="yes"))])
    offer(remedies.OPEN_DEPTH_ONLY, depth_only)
    offer(remedies.CHOOSE_SENDER, other_senders)


def install_start(page: StartPage) -> None:
    def depth_only(remedy: Remedy) -> Buttons:
        address = _file_with(page.address.text(), {"topic": remedy.values["topic"]})
        return [("Open the depth image", lambda: page.open_requested.emit(address))]

    page.notices.offer(remedies.OPEN_DEPTH_ONLY, depth_only)


def _file_with(address: str, options: dict[str, str]) -> str:
    path, before = split_file_address(address)
    return file_address(path, before | options)
