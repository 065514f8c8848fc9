"""Each export's CPU against a peer's, and two whole jobs' wall time against the scripts in plain_scripts.py.

Both sides write new files, and the last ones are compared.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import inputs
import numpy as np
import open3d as o3d
import plain_scripts
import polars
from result import Result
from timing import in_turns, ratio_row

from tofstudio import tasks
from tofstudio.frames import Frame, Lens, Reason, points_mm

Write = Callable[[Path], object]
Same = Callable[[Path, Path], bool]
TOF = (287, 352)


def compare(
    ours: Write, theirs: Write, same: Same, rounds: int, clock=time.process_time
) -> tuple[float, float]:
    """Each side writes into the folder that it is given. Emptying that is not timed."""
    with tempfile.TemporaryDirectory() as scratch:
        folders, untimed = (Path(scratch, "ours"), Path(scratch, "theirs")), 0.0

        def anew(write: Write, folder: Path) -> None:
            nonlocal untimed
            start = clock()
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            untimed += clock() - start
            write(folder)

        seconds = in_turns(
            lambda: anew(ours, folders[0]),
            lambda: anew(theirs, folders[1]),
            rounds,
            lambda: clock() - untimed,
        )
        files = list(zip(*(sorted(folder.iterdir()) for folder in folders), strict=True))
        assert same(*files[0]), files[0]
        assert same(*files[-1]), files[-1]
        return seconds


def same_picture(ours: Path, theirs: Path) -> bool:
    return np.array_equal(*(cv2.imread(str(file), cv2.IMREAD_UNCHANGED) for file in (ours, theirs)))


def same_points(ours: Path, theirs: Path) -> bool:
    """Open3D's tensors give the points in no fixed order, so each axis is sorted."""
    clouds = [o3d.io.read_point_cloud(str(file), remove_nan_points=True) for file in (ours, theirs)]
    first, second = (np.sort(np.asarray(cloud.points), axis=0) for cloud in clouds)
    return first.size > 0 and first.shape == second.shape and np.allclose(first, second, atol=1e-5)


def same_mesh(ours: Path, theirs: Path) -> bool:
    first, second = (np.asarray(o3d.io.read_triangle_mesh(str(file)).triangles) for file in (ours, theirs))
    return first.size > 0 and np.array_equal(first, second)


def same_table(ours: Path, theirs: Path) -> bool:
    first, second = polars.read_csv(ours), polars.read_csv(theirs)
    return first.columns == second.columns and np.allclose(first.to_numpy(), second.to_numpy(), 0, 1e-7)


def same_arrays(ours: Path, theirs: Path) -> bool:
    with np.load(ours) as first, np.load(theirs) as second:
        return all(np.array_equal(first[name], second[name]) for name in second)


def polars_csv(frame: Frame, path: Path) -> None:
    rows, columns = np.indices(frame.shape, np.int32)
    ray_x, ray_y, ray_z = np.moveaxis(frame.lens.rays, -1, 0)
    cells = {"frame": 0, "counter": frame.counter, "timestamp_us": frame.timestamp_us}
    cells |= {"row": rows, "column": columns, "z_mm": frame["z"], "valid": frame["valid"].view(np.uint8)}
    cells |= {"host_time_ns": frame.host_time_ns, "ray_x": ray_x, "ray_y": ray_y, "ray_z": ray_z}
    cells |= {"lens_approximate": 0, "reason": frame.reason}
    flat = {name: each.ravel() if np.ndim(each) else each for name, each in cells.items()}
    polars.DataFrame(flat).write_csv(path, line_terminator="\r\n")


def open3d_cloud(frame: Frame, path: Path) -> None:
    """The quicker of Open3D's two ways for a PLY. Only the older one keeps a point for each pixel, as a PCD does."""
    (height, width), (focal, column, row) = frame.shape, inputs.intrinsics(frame.shape)
    camera = o3d.camera.PinholeCameraIntrinsic(width, height, focal, focal, column, row)
    if path.suffix == ".ply":
        image, matrix = (
            o3d.t.geometry.Image(o3d.core.Tensor(frame["z"])),
            o3d.core.Tensor(camera.intrinsic_matrix),
        )
        o3d.t.io.write_point_cloud(
            str(path), o3d.t.geometry.PointCloud.create_from_depth_image(image, matrix)
        )
    else:
        image = o3d.geometry.Image(frame["z"])
        cloud = o3d.geometry.PointCloud.create_from_depth_image(image, camera, project_valid_depth_only=False)
        o3d.io.write_point_cloud(str(path), cloud)


def opencv_picture(frame: Frame, path: Path) -> None:
    """As it is stored, or as whole millimetres of z through the lens."""
    if "z" in frame:
        z = frame["z"].view(np.uint16)
    else:
        z = cv2.multiply(frame["distance"], frame.lens.z_per_distance, dtype=cv2.CV_16U)
    plain = [cv2.IMWRITE_TIFF_COMPRESSION, 1] if path.suffix == ".tiff" else []
    cv2.imwrite(str(path), z, plain)


def each_frame(
    frames: list[Frame], suffix: str, peer, same: Same, rounds: int, **options
) -> tuple[float, float]:
    """The seconds for one frame."""

    def theirs(folder: Path) -> None:
        for number, frame in enumerate(frames):
            peer(frame, folder / f"frame_{number:04}{suffix}")

    seconds = compare(
        lambda folder: tasks.export(frames, folder / f"frame{suffix}", **options), theirs, same, rounds
    )
    return seconds[0] / len(frames), seconds[1] / len(frames)


def mesh_seconds(frame: Frame, rounds: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        mesh = o3d.io.read_triangle_mesh(str(tasks.export(frame, Path(scratch, "mesh.ply"), mesh=True).path))
    return each_frame(
        [frame],
        ".ply",
        lambda _, path: o3d.io.write_triangle_mesh(str(path), mesh),
        same_mesh,
        rounds,
        mesh=True,
    )


def npz_seconds(frames: list[Frame], rounds: int) -> tuple[float, float]:
    def numpy_npz(folder: Path) -> None:
        arrays = {name: np.stack([frame[name] for frame in frames]) for name in ("z", "valid")}
        reasons = np.stack([frame.reason for frame in frames])
        np.savez(folder / "run.npz", **arrays, reason=reasons, rays=frames[0].lens.rays[None])

    seconds = compare(lambda folder: tasks.export(frames, folder / "run.npz"), numpy_npz, same_arrays, rounds)
    return seconds[0] / len(frames), seconds[1] / len(frames)


def format_rows(shape: tuple[int, int], rounds: int) -> Iterator[Result]:
    frames = list(inputs.frames(shape, 60 if shape == inputs.SMALL else 6))
    for what, at_most, seconds in (
        ("CSV, against polars", 0.7, each_frame(frames[:1], ".csv", polars_csv, same_table, rounds)),
        ("mesh, against Open3D's writing", 0.6, mesh_seconds(frames[0], rounds)),
        ("PLY, against Open3D", 0.5, each_frame(frames, ".ply", open3d_cloud, same_points, rounds)),
        ("PCD, against Open3D", 0.5, each_frame(frames, ".pcd", open3d_cloud, same_points, rounds)),
        ("PNG, against OpenCV", 1.0, each_frame(frames, ".png", opencv_picture, same_picture, rounds)),
        ("TIFF, against OpenCV", None, each_frame(frames, ".tiff", opencv_picture, same_picture, rounds)),
        ("npz, against NumPy", None, npz_seconds(frames, rounds)),
    ):
        target = None if shape == inputs.SMALL else at_most
        yield ratio_row(f"CPU to export a frame of {inputs.size_text(shape)} as {what}", seconds, target)


def tof_rows(rounds: int) -> Iterator[Result]:
    """Pictures that hold more than OpenCV's do: the reasons for their holes, and rays that no formula gives."""
    frames = list(inputs.frames(TOF, 30))
    rays = frames[0].lens.rays + np.random.default_rng(2).normal(0, 1e-5, (*TOF, 3))
    lens, radial, cartesian = Lens(rays, "camera"), [], []
    for frame in frames:
        reason = (frame.reason != 0) * np.uint8(Reason.UNDEREXPOSED)
        radial.append(replace(frame, channels={"distance": frame["z"]}, reason=reason, lens=lens))
        planes = np.moveaxis(np.rint(points_mm(frame)), -1, 0).astype(np.int16, order="C")
        cartesian.append(replace(frame, channels=dict(zip("xyz", planes, strict=True)), reason=reason))
    for what, chosen in (("its lens's rays", radial), ("the directions of its own x, y and z", cartesian)):
        seconds = each_frame(chosen, ".png", opencv_picture, same_picture, rounds)
        title = (
            f"CPU to export a ToF frame of {inputs.size_text(TOF)} as PNG with {what}, against OpenCV without"
        )
        yield ratio_row(title, seconds, 1.0)


def job_seconds(
    source: Path, suffix: str, options: list[str], same: Same, rounds: int
) -> tuple[float, float]:
    def process(*arguments: object) -> None:
        subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)

    return compare(
        lambda folder: process(
            "-m", "tofstudio", "export", source, folder / f"frame.{suffix}", "--all", *options
        ),
        lambda folder: process(plain_scripts.__file__, suffix, source, folder),
        same,
        rounds,
        time.perf_counter,
    )


def job_rows(shape: tuple[int, int], count: int, rounds: int) -> Iterator[Result]:
    filters = ["--min-range", plain_scripts.NEAREST_MM, "--max-range", plain_scripts.FURTHEST_MM]
    filters += ["--flying", plain_scripts.FLYING_MM, "--median", 3]
    what = f"{count} frames of {inputs.size_text(shape)}, against a plain script"
    with tempfile.TemporaryDirectory() as scratch:
        bag = inputs.write_bag(Path(scratch, "run.bag"), shape, count)
        seconds = job_seconds(bag, "ply", filters, same_points, rounds)
        yield ratio_row(f"Wall time from a bag to a filtered PLY series, {what}", seconds, 0.5)
        recording = inputs.write_recording(Path(scratch, "run.mcap"), shape, count)
        seconds = job_seconds(recording, "png", [], same_picture, rounds)
        yield ratio_row(f"Wall time from a recording to a PNG series, {what}", seconds, 0.5)


def run(quick: bool) -> list[Result]:
    rounds, shapes = (2, [inputs.LARGE]) if quick else (5, inputs.SHAPES)
    results = [row for shape in shapes for row in format_rows(shape, rounds)]
    results += tof_rows(rounds)
    for shape in shapes:
        count = 300 if shape == inputs.SMALL else 100
        results += job_rows(shape, 20, 1) if quick else job_rows(shape, count, 3)
    return results
