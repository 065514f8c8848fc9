"""Show which lens the points are computed with, or learn, load, forget or save it.

A lens that is learned or loaded is kept on this computer for the camera's serial number.
The camera's own calibration is never changed.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ....devices import Device
from ....devices.kit._driver import Driver
from ....frames import UsageError
from ....frames._files import refuse_existing
from ....frames._lens import Lens
from ....frames.formats.lens_files import write_lens
from ..options import first_depth_frame
from ..terminal import (
    add_address,
    add_force,
    add_json,
    connect,
    print_json,
    print_table,
    printable,
    progress_line,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
    change = parser.add_mutually_exclusive_group()
    change.add_argument(
        "--learn", action="store_true", help="learn the rays from the camera, aimed at a wall 1 to 3 m away"
    )
    change.add_argument(
        "--load",
        type=Path,
        metavar="FILE",
        help="use this calibration from now on: the vendor's table or model, or ROS or OpenCV YAML",
    )
    change.add_argument("--forget", action="store_true", help="drop the loaded and the learned lens")
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE",
        help="write the lens in use: .yaml for ROS, or else the vendor's table",
    )
    add_force(parser)
    add_json(parser)


def run(options: argparse.Namespace) -> None:
    if options.save and not options.force:
        refuse_existing(options.save.expanduser())
    driver = connect(options.address)
    with Device(driver) as device:
        driver.lenses.ask()
        if driver.lenses.shape is None:
            first_depth_frame(driver)
        _change(driver, device, options)
        driver.lenses.settle(patient=not (options.learn or options.load or options.forget))
        if driver.lenses.current is None:
            first_depth_frame(driver)
        lens = driver.lenses.current
    assert lens is not None
    if options.learn and lens.source != "learned":
        _say(f"Points still come from {lens.description}, which ranks before learned rays.")
    if options.save:
        _say(write_lens(lens, options.save.expanduser(), overwrite=options.force))
    _print(lens, options.json)


def _change(driver: Driver, device: Device, options: argparse.Namespace) -> None:
    lenses = driver.lenses
    whose = f"serial number {driver.info.serial}"
    if (options.forget or (options.load and not options.save)) and not lenses.can_keep:
        raise UsageError(
            f"No lens is kept for {driver.address}, since that takes a connected camera with a serial number. "
            "Add --lens-file FILE to the command that computes the points."
        )
    if options.learn:
        if lenses.can_learn:
            device.frames()  # which begins to receive
        with progress_line() as progress:
            lenses.learn(progress)
        _say(f"Learned the lens, and kept it for {whose}." if lenses.can_keep else "Learned the lens.")
    elif options.load:
        lenses.load(options.load)
        if lenses.can_keep:
            _say(f"Loaded {options.load}, and kept it for {whose}.")
    elif options.forget:
        had_one = lenses.can_forget
        lenses.forget()
        _say(f"Forgot the lens that was kept for {whose}." if had_one else f"No lens was kept for {whose}.")


def _print(lens: Lens, as_json: bool) -> None:
    height, width = lens.shape
    if as_json:
        print_json(
            {
                "source": lens.source,
                "description": lens.description,
                "approximate": lens.approximate,
                "width": width,
                "height": height,
                "hfov_deg": lens.hfov_deg,
                "vfov_deg": lens.vfov_deg,
                "pixels_without_ray": lens.pixels_without_ray,
            }
        )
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
        _say(lens.caveat)


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)
