"""Quality and checks over a bag, as a user would write them on rosbags, OpenCV and Open3D, without ToF Studio."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import open3d as o3d

Camera = tuple[float, float, float]
"""The focal length, and the centre's column and row."""
CELL_MM = 50


def read_bag(path: str) -> Iterator[tuple[np.ndarray, Camera]]:
    from rosbags.highlevel import AnyReader

    with AnyReader([Path(path)]) as reader:

        def messages(kind: str) -> Iterator:
            wanted = [each for each in reader.connections if each.msgtype == f"sensor_msgs/msg/{kind}"]
            return (reader.deserialize(data, each.msgtype) for each, _, data in reader.messages(wanted))

        matrix = next(messages("CameraInfo")).K
        camera = (matrix[0], matrix[2], matrix[5])
        for image in messages("Image"):
            yield image.data.view(np.uint16).reshape(image.height, image.width), camera


@cache
def distance_per_z(shape: tuple[int, int], camera: Camera) -> np.ndarray:
    focal, column, row = camera
    rows, columns = np.indices(shape)
    return np.sqrt(1 + ((columns - column) / focal) ** 2 + ((rows - row) / focal) ** 2).astype(np.float32)


def cloud_of(z: np.ndarray, camera: Camera, to_camera: np.ndarray) -> o3d.geometry.PointCloud:
    focal, column, row = camera
    lens = o3d.camera.PinholeCameraIntrinsic(z.shape[1], z.shape[0], focal, focal, column, row)
    image = o3d.geometry.Image(z.astype(np.float32))
    return o3d.geometry.PointCloud.create_from_depth_image(image, lens, to_camera, 1, 1e6)


def plane_figures(z: np.ndarray, window: tuple[slice, slice], camera: Camera) -> dict[str, float]:
    focal, column, row = camera
    cloud = cloud_of(z[window], (focal, column - window[1].start, row - window[0].start), np.eye(4))
    # Every point of the wall is within this distance, so the search ends at its first good plane.
    plane, _ = cloud.segment_plane(distance_threshold=20, ransac_n=3, num_iterations=100)
    residuals = np.einsum("ij,j->i", np.asarray(cloud.points), plane[:3]) + plane[3]
    return {
        "plane_rms_mm": float(np.sqrt(np.mean(residuals**2))),
        "distance_mm": float(-plane[3] / plane[2]),
        "tilt_deg": float(np.degrees(np.arccos(abs(plane[2])))),
    }


def quality(images: Iterable[tuple[np.ndarray, Camera]]) -> dict[str, float]:
    """The figures of the middle region, and on the way the maps of mean and noise."""
    rows = []
    for z, camera in images:
        if not rows:
            counts, sums, squares = np.zeros(z.shape, np.int32), np.zeros(z.shape), np.zeros(z.shape)
            starts = [(side - round(0.4 * side)) // 2 for side in z.shape]
            window = tuple(
                slice(at, at + round(0.4 * side)) for at, side in zip(starts, z.shape, strict=True)
            )
        valid, values = z > 0, z.astype(float)
        counts += valid
        sums += values
        values *= values
        squares += values
        rows.append({"fill_rate": valid[window].mean(), **plane_figures(z, window, camera)})
    with np.errstate(invalid="ignore", divide="ignore"):
        noise = np.sqrt((squares - sums * (sums / counts)) / (counts - 1)) * distance_per_z(z.shape, camera)
    means = {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}
    return {**means, "temporal_noise_mm": float(np.nanmedian(noise[window]))}


def checks(images: Iterable[tuple[np.ndarray, Camera]], places: dict) -> Iterator[dict[str, float | None]]:
    """A zone, a region and a spot, for a camera that looks straight down."""
    import cv2

    height_mm = places["height_mm"]
    to_camera = np.array([[1, 0, 0, 0], [0, -1, 0, 0], [0, 0, -1, height_mm], [0, 0, 0, 1]], float)
    low, high = np.array([places["zone"][f"{axis}_mm"] for axis in "xyz"], float).T
    zone = o3d.geometry.AxisAlignedBoundingBox(low, high)
    (left, top), (right, bottom) = places["region"]["corner"], places["region"]["opposite"]
    column, row = places["spot"]["at"]
    for z, camera in images:
        x, y, up = np.asarray(cloud_of(z, camera, to_camera).crop(zone).points).T
        plan = np.zeros(((high - low)[:2] / CELL_MM).astype(int) + 1, np.uint8)
        plan[((x - low[0]) / CELL_MM).astype(int), ((y - low[1]) / CELL_MM).astype(int)] = 1
        factors, region = distance_per_z(z.shape, camera), np.s_[top : bottom + 1, left : right + 1]
        distances = (z[region] * factors[region])[z[region] > 0]
        yield {
            "objects": cv2.connectedComponents(plan)[0] - 1,
            "nearest_mm": float(np.sqrt((x**2 + y**2 + (up - height_mm) ** 2).min())),
            "top_mm": float(up.max()),
            "mean": float(distances.mean(dtype=float)),
            "median": float(np.median(distances)),
            "spot": float(z[row, column] * factors[row, column]) or None,
        }


if __name__ == "__main__":
    if sys.argv[1] == "quality":
        print(json.dumps(quality(read_bag(sys.argv[2]))))
    else:
        print(json.dumps(list(checks(read_bag(sys.argv[2]), json.loads(sys.argv[3])))))
