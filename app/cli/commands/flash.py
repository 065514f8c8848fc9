"""Update a camera's firmware, or recover one that sits in its bootloader."""

from __future__ import annotations

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ....devices import DeviceError
from ....devices._addresses import open_driver
from ....devices.kit._firmware import (
    BANKS,
    FlashImage,
    ImageKind,
    UpdateStep,
    load_image,
    needs_power,
    parse_flash_address,
    power_advice,
)
from ....devices.kit._host_commands import studio
from ....devices.registers.access import Caution
from ....frames import UsageError
from ....tasks._backups import lost_settings, restore
from ....tasks._flash import FlashResult, Update, identity
from ..._system import ending_signals
from ..terminal import (
    add_address,
    add_yes,
    ask,
    confirm,
    interactive,
    print_notices,
    print_table,
    printable,
    progress_line,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="the firmware, unless an option says otherwise"
    )
    add_yes(parser)
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--bootloader", action="store_true", help="FILE is a bootloader; a failure is final")
    kinds.add_argument("--lens", action="store_true", help="FILE is a lens calibration")
    kinds.add_argument("--generic", metavar="FLASH_ADDRESS", help="write FILE to this flash address")
    parser.add_argument("--bank", choices=BANKS, help=f"the flash of a generic file (default: {BANKS[0]})")
    parser.add_argument(
        "--restore", action="store_true", help="put back and save any settings that the update has reset"
    )


def run(options: argparse.Namespace) -> None:
    image = _image(options)
    with open_driver(options.address) as driver:
        end_notices = print_notices(driver)
        update = Update(driver, image)
        print_table([*identity(driver), *image.facts()])
        sys.stdout.flush()  # or a pipe that takes both streams would get it last
        overwrite = Caution(
            f"This writes {printable(image.path.name)} to the camera's flash and restarts it."
        )
        confirm([overwrite, *update.review()], options.yes)
        end_notices()  # the steps and the outcome tell of its restarts
        outcome = _run(update)
        if not outcome.confirmed:
            lines = (f"The update failed. {outcome.text}", outcome.way_back, *update.files())
            raise DeviceError(printable("\n".join(filter(None, lines))))
        print(printable("\n".join((outcome.text, *update.files()))))
        if update.backup is not None:
            _offer_restore(update, update.backup, options)


def _image(options: argparse.Namespace) -> FlashImage:
    if options.generic is not None:
        return load_image(
            options.file, ImageKind.GENERIC, options.bank or BANKS[0], parse_flash_address(options.generic)
        )
    if options.bank:
        raise UsageError("--bank belongs to a generic file. Add --generic FLASH_ADDRESS, or leave it out.")
    kind = (
        ImageKind.BOOTLOADER
        if options.bootloader
        else ImageKind.LENS
        if options.lens
        else ImageKind.APPLICATION
    )
    return load_image(options.file, kind)


def _run(update: Update) -> FlashResult:
    announced: set[UpdateStep] = set()

    def announce(step: UpdateStep) -> None:
        if step in announced:  # a transfer may start over
            return
        announced.add(step)
        advice = f" {power_advice(step, update.image.kind)}" if needs_power(step) else ""
        line = f"{update.steps.index(step) + 1}/{len(update.steps)} {step.value}.{advice}"
        print(f"\r{line:<79}" if sys.stderr.isatty() else line, file=sys.stderr)

    with progress_line() as progress, _interrupt_only_when_safe(update):
        update.stepped.connect(announce)
        update.progressed.connect(lambda state: progress.report(*state))
        if not sys.stderr.isatty():  # where there is no progress line to show it
            update.stalled.connect(lambda text: print(text, file=sys.stderr))
        return update.run()


@contextmanager
def _interrupt_only_when_safe(update: Update) -> Iterator[None]:
    def interrupted(*_: object) -> None:
        if not update.cancel():
            with suppress(OSError):  # the terminal may have gone
                print("\nThis step cannot be stopped safely. The update goes on.", file=sys.stderr)

    before = {number: signal.signal(number, interrupted) for number in ending_signals()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _offer_restore(update: Update, backup: Path, options: argparse.Namespace) -> None:
    lost = lost_settings(update.driver, backup)
    if not lost:
        print("Its settings are as they were.")
        return
    print(f"These settings differ from the backup: {', '.join(lost)}.")
    if options.restore or (
        interactive() and not options.yes and ask("Restore them, and save them to flash?")
    ):
        print(restore(update.driver, backup, save=True))
    else:
        load = studio("profile", "load", update.driver.address, str(backup), "--network", "--calibration")
        print(f"To restore them: {load.text}")
