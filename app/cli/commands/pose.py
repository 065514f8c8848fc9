"""Show a camera's pose, type it, or find it from the floor.

The pose is kept on this computer for that camera or that file alone, and neither is changed.
Pitch is positive when the camera looks down, and roll when its right side is lower.
"""

from __future__ import annotations

import argparse
from dataclasses import asdict, fields, replace

from ....devices.device import Device
from ....frames.errors import FileError, UsageError
from ....frames.measure.floor import MOUNTINGS, FloorFit
from ....frames.pose import Pose
from ....tasks.pose import find_pose, forget_pose, pose_of, pose_owner, set_pose
from ..options import angle_deg, connect_with_lens, signed_length_mm
from ..terminal import add_shared, connect, print_json, print_table, progress_line, say

_FIELDS = {
    "height_mm": "the height above the floor, such as 1200 or 1.2m",
    "pitch_deg": "the angle of the optical axis below the horizon",
    "roll_deg": "the turn about the optical axis, positive when the right side is lower",
    "yaw_deg": "the turn to the left, seen from above",
    "x_mm": "the place to the right of the room's origin",
    "y_mm": "the place forward of the room's origin",
}
_FROM_FLOOR = {"height_mm", "pitch_deg", "roll_deg"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    change = parser.add_mutually_exclusive_group()
    change.add_argument("--from-floor", action="store_true", help="find and keep height, pitch and roll")
    change.add_argument("--forget", action="store_true", help="drop the kept pose")
    parser.add_argument(
        "--mounted", choices=MOUNTINGS, help="how the camera roughly sits, for --from-floor (upright)"
    )
    add_shared(parser, "--lens-file", "--json")
    typed = parser.add_argument_group("a typed pose, in which what is left out stays as it was")
    for field, text in _FIELDS.items():
        name, unit = field.split("_")
        kind, metavar = (signed_length_mm, "LENGTH") if unit == "mm" else (angle_deg, "DEG")
        typed.add_argument(f"--{name}", dest=field, type=kind, metavar=metavar, help=text)


def run(options: argparse.Namespace) -> None:
    typed = {name: value for name in _FIELDS if (value := getattr(options, name)) is not None}
    _check(options, typed)
    fit = None
    with connect_with_lens(options) if options.from_floor else connect(options.address) as device:
        whose = pose_owner(device)
        if options.forget:
            say(f"Forgot the pose of {whose}." if forget_pose(device) else f"No pose was kept for {whose}.")
        elif options.from_floor:
            with progress_line() as progress:
                fit = find_pose(device, mounted=options.mounted or "upright", progress=progress)
            found = replace(fit.pose, **typed)
            try:
                set_pose(device, found)
            except FileError as error:
                _print(found, fit, options.json)
                raise FileError("The pose was found, but this computer could not keep it.", error) from error
        elif typed:
            set_pose(device, _changed(device, typed))
        pose = pose_of(device)
    if fit or typed:
        say(f"Kept the pose for {whose}.")
    elif pose is None and not options.forget:
        say(f"No pose is kept for {whose}. Add --from-floor, or type --height, --pitch and --roll.")
    _print(pose, fit, options.json)


def _check(options: argparse.Namespace, typed: dict[str, float]) -> None:
    replace(Pose(0, 0, 0), **typed)
    if options.forget and typed:
        raise UsageError("--forget takes no typed pose. Leave out one of the two.")
    if options.from_floor and typed.keys() & _FROM_FLOOR:
        raise UsageError(
            "--from-floor finds the height, pitch and roll. Type only --yaw, --x and --y with it."
        )
    if not options.from_floor and (options.mounted or options.lens_file):
        raise UsageError("--mounted and --lens-file are for finding the pose. Add --from-floor.")
    if 0 < abs(height := typed.get("height_mm", 0)) < 10:
        raise UsageError(f"A height of {height:g} mm was most likely meant in metres. Write {height:g}m.")


def _changed(device: Device, typed: dict[str, float]) -> Pose:
    try:
        before = pose_of(device)
    except FileError:
        if "height_mm" not in typed:
            raise
        before = None
    if before is None and "height_mm" not in typed:
        raise UsageError("The camera has no pose yet, so it needs a height. Add --height, or --from-floor.")
    return replace(before or Pose(0, 0, 0), **typed)


def _print(pose: Pose | None, fit: FloorFit | None, as_json: bool) -> None:
    if as_json:
        values = asdict(pose) if pose else dict.fromkeys(field.name for field in fields(Pose))
        figures = {name: value for name, value in asdict(fit).items() if name != "pose"} if fit else {}
        print_json(values | figures)
    elif pose is not None:
        rows = [
            (name.split("_")[0].capitalize(), f"{value:z.0f} mm" if name.endswith("mm") else f"{value:z.2f}°")
            for name, value in asdict(pose).items()
        ]
        if fit is not None:
            rows.append(("Floor", f"{fit.floor_share:.0%} of the points, flat to {fit.unevenness_mm:.1f} mm"))
        print_table(rows)
    for note in fit.notes if fit else ():
        say(note)
