"""The scripts that a user would write for two whole jobs. Run as `plain_scripts.py ply|png SOURCE FOLDER`.

Each imports only what it needs, since its start is timed too.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
from rosbags.highlevel import AnyReader

NEAREST_MM, FURTHEST_MM, FLYING_MM = 500, 4000, 100
_HOLE = 65535


def messages(source: Path, *endings: str):
    with AnyReader([source]) as reader:
        wanted = [each for each in reader.connections if each.topic.endswith(endings)]
        for connection, _, data in reader.messages(wanted):
            yield reader.deserialize(data, connection.msgtype)


def depth_of(image) -> np.ndarray:
    return image.data.view(np.uint16).reshape(image.height, image.width)


def recording_to_png(source: Path, folder: Path) -> None:
    for number, image in enumerate(messages(source, "depth/image_raw")):
        cv2.imwrite(str(folder / f"frame_{number:04}.png"), depth_of(image))


def filtered(z: np.ndarray, radial_per_z: np.ndarray) -> np.ndarray:
    """Range limits, flying pixels, and the 3 × 3 median of the pixels that are left."""
    radial = z * radial_per_z
    keep = cv2.inRange(radial, NEAREST_MM, FURTHEST_MM) > 0
    across = (cv2.absdiff(radial[:, 1:], radial[:, :-1]) > FLYING_MM) & keep[:, 1:] & keep[:, :-1]
    down = (cv2.absdiff(radial[1:], radial[:-1]) > FLYING_MM) & keep[1:] & keep[:-1]
    keep[:, 1:-1] &= ~(across[:, 1:] & across[:, :-1])
    keep[1:-1] &= ~(down[1:] & down[:-1])
    median = cv2.medianBlur(z, 3)
    # OpenCV's median would count the holes, so the pixels beside one are done again.
    whole = cv2.erode(keep.view(np.uint8), None, borderType=cv2.BORDER_CONSTANT, borderValue=0)
    rows, columns = np.divmod(np.flatnonzero(keep & (whole == 0)), z.shape[1])
    padded = np.pad(np.where(keep, z, _HOLE), 1, constant_values=_HOLE)
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))[rows, columns].reshape(-1, 9)
    around.sort(axis=1)
    count, each = (around != _HOLE).sum(axis=1), np.arange(len(around))
    median[rows, columns] = np.clip(
        z[rows, columns], around[each, (count - 1) // 2], around[each, count // 2]
    )
    return median * keep


def bag_to_ply(source: Path, folder: Path) -> None:
    import open3d as o3d

    info = next(messages(source, "camera_info"))
    fx, _, cx, _, fy, cy, *_ = info.K
    camera = o3d.camera.PinholeCameraIntrinsic(info.width, info.height, fx, fy, cx, cy)
    matrix = o3d.core.Tensor(camera.intrinsic_matrix)
    rows, columns = np.indices((info.height, info.width))
    radial_per_z = np.sqrt(((columns - cx) / fx) ** 2 + ((rows - cy) / fy) ** 2 + 1).astype(np.float32)
    for number, message in enumerate(messages(source, "image_rect_raw")):
        image = o3d.t.geometry.Image(o3d.core.Tensor.from_numpy(filtered(depth_of(message), radial_per_z)))
        cloud = o3d.t.geometry.PointCloud.create_from_depth_image(image, matrix, depth_max=np.inf)
        o3d.t.io.write_point_cloud(str(folder / f"frame_{number:04}.ply"), cloud)


if __name__ == "__main__":
    {"ply": bag_to_ply, "png": recording_to_png}[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))
