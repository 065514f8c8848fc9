"""A picture to draw on, with the clip's colours and its font."""

from __future__ import annotations

import io
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...frame import Array

BACKGROUND, CANVAS, BORDER = "#1d222b", "#101318", "#38414f"
TEXT, MUTED, WARNING = "#dfe4ec", "#94a0b2", "#f0b34e"
FOUND, HOT, COLD = "#5ce1ff", "#ff8a7a", "#8fd0ff"
STATE_COLOURS: dict[str | None, str] = {"pass": "#5dff8f", "fail": "#ff6b6b", "unknown": WARNING, None: TEXT}
INKS = (BACKGROUND, CANVAS, BORDER, MUTED, FOUND, HOT, COLD, *STATE_COLOURS.values())
LINE_PX = 20
_LONGEST_TEXT = 300


@cache
def _font() -> ImageFont.FreeTypeFont:
    """Pillow's own font lacks µ, ≈ and every accented letter."""
    data = (files("tofstudio.resources") / "fonts/DejaVuSans.ttf").read_bytes()
    return ImageFont.truetype(io.BytesIO(data), 14)


@lru_cache(maxsize=512)
def _lettering(text: str, room_px: int) -> Image.Image:
    """One line as a mask, cut short to fit. Most lines are the same in every picture."""
    text = " ".join(text.encode(errors="replace").decode().split())[:_LONGEST_TEXT]
    while len(text) > 1 and _font().getlength(text) > room_px:
        text = text[:-2] + "…"
    mask = Image.new("L", (int(_font().getlength(text)) + 1, LINE_PX))
    ImageDraw.Draw(mask).text((0, 1), text, 255, _font())
    return mask


class Sheet:
    def __init__(self, size: tuple[int, int], colour: str) -> None:
        self.image = Image.new("RGB", size, colour)
        self.draw = ImageDraw.Draw(self.image)
        self._tags: list[tuple[int, int, int]] = []

    def text(self, x: float, y: float, text: str, colour: str = TEXT, *, align: float = 0) -> int:
        """Gives the x at which it ends. An `align` of 0.5 centres it on x, and 1 ends it there."""
        mask = _lettering(text, self.image.width if align else self.image.width - int(x) - 4)
        left = int(x - align * mask.width)
        self.image.paste(colour, (left, int(y)), mask)
        return left + mask.width

    def tag(self, x: float, y: float, text: str, colour: str) -> None:
        """Text on a dark ground beside a point, within the sheet, and clear of the earlier tags if there is room."""
        width = _lettering(text, self.image.width - 8).width + 4
        left = int(max(min(x + 5, self.image.width - width - 4), 0))
        wanted = int(max(min(y - LINE_PX - 4, self.image.height - LINE_PX), 0))
        rows = range(wanted % LINE_PX, self.image.height - LINE_PX + 1, LINE_PX)
        in_the_way = [top for start, end, top in self._tags if start < left + width and left < end]
        free = [row for row in rows if all(abs(row - top) >= LINE_PX for top in in_the_way)]
        top = min(free, key=lambda row: abs(row - wanted), default=wanted)
        self._tags.append((left, left + width, top))
        self.draw.rectangle((left, top, left + width, top + LINE_PX - 1), CANVAS)
        self.text(left + 2, top, text, colour)

    def outline(self, points: Array, colour: str) -> None:
        """A line through (n, 2) points, which NaN interrupts, or a ring around a single one."""
        points = np.clip(points, -10_000, 10_000)
        for run in np.split(points, np.flatnonzero(~np.isfinite(points).all(axis=1))):
            places = run[np.isfinite(run).all(axis=1)].ravel().tolist()
            for ink, width in ((CANVAS, 4), (colour, 2)):
                if len(places) > 2:
                    self.draw.line(places, ink, width)
                elif places and len(points) == 1:
                    (x, y), reach = places, 4 + width // 2
                    self.draw.ellipse((x - reach, y - reach, x + reach, y + reach), None, ink, width)

    def dots(self, points: Array, colours: Array, size_px: int) -> None:
        """Squares of packed colours at (n, 2) points. Later ones cover earlier ones."""
        (width, height), (x, y) = self.image.size, points.T
        inside = (x >= 0) & (x < width - size_px) & (y >= 0) & (y < height - size_px)
        # Each pixel holds the number of the last dot on it, from 1. So only the corners are set one by one.
        corners = np.zeros((height, width), np.int32)
        corners.put(y[inside].astype(int) * width + x[inside].astype(int), np.flatnonzero(inside) + 1)
        last = corners.copy()
        for down, across in np.ndindex(size_px, size_px):
            covered = last[down:, across:]
            np.maximum(covered, corners[: height - down, : width - across], out=covered)
        packed = np.insert(colours, 0, 0).take(last).astype("<u4", copy=False)
        dots = Image.frombytes("RGB", self.image.size, packed.tobytes(), "raw", "BGRX")
        self.image.paste(dots, mask=Image.fromarray(last > 0))
