"""Show which lens the points are computed with, or learn, load, forget or save it.

A lens that is learned or loaded is kept on this computer for the camera's serial number.
The camera's own calibration is never changed.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from ....devices.device import Device
from ....frames.errors import FileError
from ....frames.files import refuse_existing
from ....frames.formats.lens_files import write_lens
from ....frames.lens import Lens
from ....tasks.lens import LensLearning, current_lens, forget_lens, load_lens
from ..terminal import add_shared, connect, print_json, print_table, run_task, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    change = parser.add_mutually_exclusive_group()
    change.add_argument(
        "--learn", action="store_true", help="learn the rays from the camera, aimed at a wall 1 to 3 m away"
    )
    change.add_argument(
        "--load",
        type=Path,
        metavar="FILE",
        help="use this calibration from now on: the vendor's table or model, or another program's file",
    )
    change.add_argument("--forget", action="store_true", help="drop the loaded and the learned lens")
    parser.add_argument(
        "--scale-lens", action="store_true", help="let --load scale a calibration of another size"
    )
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE",
        help="write the lens in use: .yaml for ROS, or else the vendor's table",
    )
    add_shared(parser, "--force", "--json")


def run(options: argparse.Namespace) -> None:
    if options.save and not options.force:
        refuse_existing(options.save.expanduser())
    with connect(options.address) as device:
        try:
            _change(device, options)
        except FileError as error:
            if options.save and not options.forget:
                _save_unkept(device, options, error)
            raise
        lens = current_lens(device, patient=not (options.learn or options.load or options.forget))
    if options.learn and lens.source != "learned":
        say(f"Points still come from {lens.description}, which ranks before learned rays.")
    if options.save:
        say(write_lens(lens, options.save.expanduser(), overwrite=options.force))
    _print(lens, options.json)


def _change(device: Device, options: argparse.Namespace) -> None:
    can_keep, whose = device.lenses.can_keep, f"serial number {device.info.serial}"
    if options.learn:
        run_task(LensLearning(device), yes=False)
        say(f"Learned the lens, and kept it for {whose}." if can_keep else "Learned the lens.")
    elif options.load:
        load_lens(device, options.load, keep=can_keep or not options.save, scale=options.scale_lens)
        if can_keep:
            say(f"Loaded {options.load}, and kept it for {whose}.")
    elif options.forget:
        had_one = forget_lens(device)
        say(f"Forgot the lens that was kept for {whose}." if had_one else f"No lens was kept for {whose}.")


def _save_unkept(device: Device, options: argparse.Namespace, cause: FileError) -> None:
    """A lens that this computer cannot keep still goes to the user's file. The error then says both."""
    if options.load:
        load_lens(device, options.load, scale=options.scale_lens)
    lens = current_lens(device, patient=False)
    if options.load or not lens.approximate or lens.source == "learned":
        say(write_lens(lens, options.save.expanduser(), overwrite=options.force))
        raise FileError(
            f"The lens is saved in {options.save}, but this computer could not keep it for the camera.",
            cause,
            "To use the lens, give the saved file to --lens-file.",
        ) from cause


def _print(lens: Lens, as_json: bool) -> None:
    height, width = lens.shape
    if as_json:
        origin = {"source": lens.source, "description": lens.description, "approximate": lens.approximate}
        field = {"width": width, "height": height, "hfov_deg": lens.hfov_deg, "vfov_deg": lens.vfov_deg}
        print_json(origin | field | {"pixels_without_ray": lens.pixels_without_ray})
    else:
        print_table(
            [
                ("Lens", lens.description),
                ("Approximate", "yes" if lens.approximate else "no"),
                ("Size", f"{width}×{height}"),
                ("Field of view", f"{lens.hfov_deg:.1f}° × {lens.vfov_deg:.1f}°"),
                ("Pixels without a ray", str(lens.pixels_without_ray)),
            ]
        )
    if lens.caveat:
        say(lens.caveat)
