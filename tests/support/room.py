"""A room as a mounted pinhole camera sees it. It is ray-cast from the definitions, with none of our geometry."""

import numpy as np

from tofstudio.frames import Frame

WALLS = [((-9000, 4000, 0), (9000, 4100, 9000)), ((2200, -9000, 0), (2300, 9000, 9000))]
BOXES = [
    ((-900, 1200, 0), (-400, 1700, 450)),
    ((300, 1500, 0), (1100, 2100, 720)),
    ((-200, 900, 0), (200, 1200, 40)),
]


def turned(vector, axis, degrees):
    """By Rodrigues' formula, counter-clockwise when the axis points at the viewer."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return vector * cos + np.cross(axis, vector) * sin + axis * (axis @ vector) * (1 - cos)


def room_frame(
    height, pitch, roll=0, *, yaw=0, at=(0, 0), boxes=WALLS + BOXES, noise=0.0, waves=0, own_points=True
):
    right, forward, up = np.eye(3)
    right, forward = (turned(each, up, yaw) for each in (right, forward))
    forward = turned(forward, right, -pitch)
    right = turned(right, forward, roll)
    assert np.sin(np.radians(roll)) * right[2] <= 1e-9 and pitch * forward[2] <= 0  # the stated signs
    rows, columns = np.mgrid[:120, :160]
    rays = np.stack([columns - 79.5, rows - 59.5, np.full(rows.shape, 80.0)], axis=-1)
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    ways, eye = rays @ [right, np.cross(forward, right), forward], np.array([*at, height])
    with np.errstate(all="ignore"):
        reach = np.where(ways[..., 2] < 0, -height / ways[..., 2], np.inf)
        if waves:
            reach *= (
                1 - waves * np.sin(ways[..., 0] * reach / 250) * np.cos(ways[..., 1] * reach / 300) / height
            )
        for low, high in boxes:
            first, second = (low - eye) / ways, (high - eye) / ways
            enter, leave = np.minimum(first, second).max(-1), np.maximum(first, second).min(-1)
            reach = np.where((enter < leave) & (enter > 0), np.minimum(reach, enter), reach)
    invalid, random = ~(reach < 7000), np.random.default_rng(5)
    reach = np.where(invalid, 0, reach)
    if noise:  # it grows with the distance, and one pixel in fifty is far off
        reach += random.normal(0, noise, reach.shape) * reach / 2000
        reach *= np.where(random.random(reach.shape) < 0.02, random.uniform(0.5, 1.5, reach.shape), 1)
    channels = {
        "distance": reach.round().astype(np.uint16),
        "amplitude": np.full(reach.shape, 900, np.uint16),
    }
    if own_points:
        channels |= {
            name: (rays[..., axis] * reach).round().astype(np.int16) for axis, name in enumerate("xyz")
        }
    return Frame(channels, invalid.astype(np.uint8), 0, 0, 0)
