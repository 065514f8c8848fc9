"""A picture whose name speaks against z asks which kind of depth it holds."""

import numpy as np
import pytest
from PIL import Image

from tofstudio import devices, frames


@pytest.mark.parametrize("name", ["distance.png", "wall_radial.npy"])
def test_it_gives_lengths_only_once_its_kind_is_given(tmp_path, name):
    stored, path = np.full((6, 8), 1500, np.uint16), tmp_path / name
    if path.suffix == ".npy":
        np.save(path, stored)
    else:
        Image.fromarray(stored).save(path)
    with devices.open(f"{path}?unit=mm") as file, pytest.raises(frames.UsageError, match="channel=distance"):
        frames.z_mm(file.playback[0])
    for channel in ("z", "distance"):
        with devices.open(f"{path}?unit=mm&channel={channel}") as file:
            frame = file.playback[0]
        assert (frame.unit(channel), frame[channel][0, 0]) == ("mm", 1500)
