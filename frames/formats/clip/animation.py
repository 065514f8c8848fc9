"""Writing pictures as an animation that loops, with only a few of them in memory at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import BinaryIO

from PIL import GifImagePlugin, Image, ImageChops

from ...frame import Array


class _DrawnOnDemand(Image.Image):
    """Pillow makes a list of the images that it appends, but it seeks through the frames of each in turn."""

    def __init__(self, pictures: Iterator[Image.Image], count: int) -> None:
        super().__init__()
        self.n_frames, self._pictures, self._reached = count, pictures, -1

    def seek(self, frame: int) -> None:
        if frame > self._reached:
            vars(self).update(vars(next(self._pictures)))
            self._reached = frame


def write_webp(stream: BinaryIO, pictures: Iterator[Image.Image], durations_ms: Sequence[int]) -> None:
    first, others = next(pictures), _DrawnOnDemand(pictures, len(durations_ms) - 1)
    # Key frames serve only seeking, which no browser offers.
    first.save(
        stream, "WEBP", save_all=True, append_images=[others], duration=list(durations_ms), quality=85, kmax=0
    )


def write_gif(
    stream: BinaryIO, pictures: Iterator[Image.Image], durations_ms: Sequence[int], palette: Array
) -> None:
    """A picture at a time, since Pillow's `save` would hold them all. Each stores only the part that changed."""
    colours, before = Image.new("P", (1, 1)), None
    colours.putpalette(palette.tobytes().ljust(768, b"\0"))
    for picture, duration_ms in zip(pictures, durations_ms, strict=True):
        indexed = picture.quantize(palette=colours, dither=Image.Dither.NONE)
        changed = (0, 0, *picture.size)
        if before is None:
            stream.writelines(GifImagePlugin.getheader(indexed, info={"loop": 0, "optimize": False})[0])
        else:
            changed = ImageChops.difference(picture, before).getbbox() or (0, 0, 1, 1)
        parts = GifImagePlugin.getdata(indexed.crop(changed), changed[:2], duration=duration_ms, disposal=1)
        stream.writelines(parts)
        parts.clear()  # the list belongs to a class that lives until the next garbage collection
        before = picture
    stream.write(b";")
