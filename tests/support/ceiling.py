"""A box of 300 mm on the floor, off to one side of a camera that looks straight down from 2500 mm."""

import numpy as np

from tofstudio import frames

POSE = frames.Pose(2500, 90, 0)
BOX, FLOOR = np.s_[4:10, 4:10], np.s_[14:24, :]


def box_under_ceiling():
    rows, columns = np.mgrid[:24, :32]
    slopes = np.dstack([(columns - 15.5) / 16, (rows - 11.5) / 16, np.ones((24, 32))])
    z = np.full((24, 32), 2500.0)
    z[BOX] = 2200
    reason = np.zeros((24, 32), np.uint8)
    reason[0, :2] = frames.Reason.OVEREXPOSED, frames.Reason.INCONSISTENT
    channels = {
        "distance": np.rint(z * np.linalg.norm(slopes, axis=-1)).astype(np.uint16),
        "amplitude": np.full((24, 32), 1200, np.uint16),
    }
    lens = frames.Lens(slopes, "camera")
    return frames.Frame(channels, reason, 7, 1234, 1_798_782_158_704_401_234, lens=lens, pose=POSE)
