"""One picture of a clip: the time, the views with their scales and legends, the checks, and the events."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor

from ...checks.results import CheckResult, local_time
from ...checks.wording import summary, verdict_of
from ...colours import REASON_COLOURS, colour_table, ticks, unpacked_rgb
from ...frame import Array, Frame
from ...measure.degrees import CELSIUS
from .panes import Pane
from .sheet import BACKGROUND, CANVAS, INKS, LINE_PX, MUTED, STATE_COLOURS, TEXT, WARNING, Sheet

_MARGIN_PX, _SCALE_PX, _HEAD_PX = 8, 76, 36
_MOST_CHECK_LINES = 12
_EVENT_LINES = 4


class Page:
    """The layout, which is the same for all pictures of a clip."""

    def __init__(self, title: str, panes: Sequence[Pane], checks: int) -> None:
        self._title, self._panes = title, panes
        self._columns = 2 if len(panes) == 4 else min(len(panes), 3)
        self._view = (720, 480) if len(panes) == 1 else (400, 300)
        self._cell = self._view[0] + _SCALE_PX + _MARGIN_PX, self._view[1] + 2 * LINE_PX + _MARGIN_PX
        self._checks_top = _HEAD_PX + math.ceil(len(panes) / self._columns) * self._cell[1]
        self._events_top = self._checks_top + min(checks, _MOST_CHECK_LINES) * LINE_PX
        height = self._events_top + _EVENT_LINES * LINE_PX + _MARGIN_PX
        self.size = self._columns * self._cell[0] + _MARGIN_PX, height

    def draw(
        self, frame: Frame, results: Sequence[CheckResult], place: str, events: Sequence[str], share: float
    ) -> Image.Image:
        """`place` says where in the recording it is, and `share` how much of the clip has played."""
        sheet = Sheet(self.size, BACKGROUND)
        time = f"{moment_text(frame.host_time_ns)}  ·  " if frame.host_time_ns > 0 else ""
        end = sheet.text(_MARGIN_PX, _MARGIN_PX, time + place)
        sheet.text(end + 24, _MARGIN_PX, self._title, MUTED)
        for number, pane in enumerate(self._panes):
            row, column = divmod(number, self._columns)
            corner = _MARGIN_PX + column * self._cell[0], _HEAD_PX + row * self._cell[1]
            sheet.image.paste(self._pane(pane, frame, results), corner)
        self._list_checks(sheet, results)
        for line, event in enumerate(events[-_EVENT_LINES:]):
            sheet.text(_MARGIN_PX, self._events_top + line * LINE_PX, event, WARNING)
        sheet.draw.rectangle((0, self.size[1] - 3, share * self.size[0], self.size[1]), MUTED)
        return sheet.image

    def palette(self) -> Array:
        """Up to 256 colours that suit every picture, so that none flickers in a GIF."""
        inks = np.array([ImageColor.getrgb(ink) for ink in (*INKS, *REASON_COLOURS.values(), "#808080")])
        ground = np.array(ImageColor.getrgb(BACKGROUND))
        lettering = np.array([ImageColor.getrgb(ink) for ink in (TEXT, *STATE_COLOURS.values())])
        parts = [inks, *(ground + share * (lettering - ground) for share in (0.25, 0.5, 0.75))]
        maps = list(dict.fromkeys(pane.colour_map for pane in self._panes))
        if None in maps:
            parts.append(np.indices((5, 5, 5)).reshape(3, -1).T * 63.75)
        named = [name for name in maps if name is not None]
        steps = np.linspace(0, 255, (256 - sum(map(len, parts))) // max(len(named), 1)).astype(int)
        parts += [unpacked_rgb(colour_table(name)[steps]) for name in named]
        return np.vstack(parts).astype(np.uint8)

    def _pane(self, pane: Pane, frame: Frame, results: Sequence[CheckResult]) -> Image.Image:
        width, height = self._view
        cell, view = Sheet((width + _SCALE_PX, height + 2 * LINE_PX), BACKGROUND), Sheet(self._view, CANVAS)
        cell.text(0, 0, pane.title)
        if pane.shows(frame):
            pane.draw(view, frame, results)
            if caveat := pane.caveat(frame):
                view.tag(-5, height + LINE_PX, caveat, WARNING)
            if (reasons := pane.marked_reasons(frame)) is not None:
                _draw_legend(cell, LINE_PX + height, reasons)
        else:
            view.text(width / 2, height / 2, "Not in this frame", MUTED, align=0.5)
        cell.image.paste(view.image, (0, LINE_PX))
        if pane.colour_map is not None:
            colours = unpacked_rgb(colour_table(pane.colour_map)[::-1, None])
            bar_px, (low, high) = height - LINE_PX, pane.span.levels
            cell.image.paste(Image.fromarray(colours).resize((12, bar_px)), (width + 6, 3 * LINE_PX // 2))
            cell.text(width + 6, 0, pane.unit or "counts", MUTED)
            for value, text in ticks(low, high, bar_px / 36):
                cell.text(width + 22, LINE_PX + bar_px * (high - value) / (high - low), text, MUTED)
        return cell.image

    def _list_checks(self, sheet: Sheet, results: Sequence[CheckResult]) -> None:
        if len(results) > _MOST_CHECK_LINES:
            by_state = sorted(results, key=lambda each: ("fail", "unknown", "pass").index(each.state))
            results, others = by_state[: _MOST_CHECK_LINES - 1], by_state[_MOST_CHECK_LINES - 1 :]
            failing = sum(each.state == "fail" for each in others)
            text = f"{len(others)} more checks, of which {failing} fail"
            sheet.text(_MARGIN_PX, self._events_top - LINE_PX, text, MUTED)
        for line, result in enumerate(results):
            top, verdict = self._checks_top + line * LINE_PX, verdict_of(result)
            sheet.text(_MARGIN_PX, top, (verdict or "").capitalize(), STATE_COLOURS[verdict])
            end = sheet.text(_MARGIN_PX + 76, top, f"{result.check.name}: {summary(result, CELSIUS)}")
            sheet.text(end + 16, top, str(result.reason), MUTED)


def _draw_legend(cell: Sheet, top: int, reasons: Array) -> None:
    left = 0
    for reason, colour in REASON_COLOURS.items():
        if (reasons == int(reason)).any():
            cell.draw.rectangle((left, top + 5, left + 9, top + 14), colour)
            left = cell.text(left + 14, top, reason.label, MUTED) + 10


def moment_text(time_ns: int) -> str:
    """With the offset from UTC, since a clip travels."""
    moment = local_time(time_ns)
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 10_000:02} {moment:%z}"
