"""Update the firmware of one camera or several, or recover one that sits in its bootloader."""

from __future__ import annotations

import argparse
import logging
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ....devices.kit.firmware import FLASH_BANKS, FlashImage, UpdateStep, load_flash_image
from ....devices.kit.host_commands import tofstudio_command
from ....frames.errors import StudioError, UsageError
from ....frames.progress import Progress
from ....tasks.flash import Flash, camera_facts
from ....tasks.fleet.firmware import FleetFlash
from ...system import ending_signals
from ..cameras import confirmed_and_reported
from ..terminal import (
    add_shared,
    ask,
    confirm,
    connect,
    interactive,
    print_table,
    printable,
    progress_line,
    say,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("addresses", nargs="+", metavar="ADDRESS", help="one camera, or several of one model")
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="the firmware, unless an option says otherwise"
    )
    add_shared(parser, "--yes")
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--bootloader", action="store_true", help="FILE is a bootloader; a failure is final")
    kinds.add_argument("--lens", action="store_true", help="FILE is a lens calibration")
    kinds.add_argument("--generic", metavar="FLASH_ADDRESS", help="write FILE to this flash address")
    parser.add_argument(
        "--bank", choices=FLASH_BANKS, help=f"the flash of a generic file (default: {FLASH_BANKS[0]})"
    )
    parser.add_argument(
        "--restore", action="store_true", help="put back and save any settings that the update has reset"
    )


def run(options: argparse.Namespace) -> None:
    image = _image(options)
    if len(options.addresses) > 1:
        _update_several(image, options)
    else:
        _update_one(image, options)


def _update_several(image: FlashImage, options: argparse.Namespace) -> None:
    with FleetFlash(options.addresses, image, restore=options.restore) as task:
        latest = task.result[0]

        def running() -> Flash:
            nonlocal latest
            latest = task.current or latest
            return task.flashes[latest]

        if task.ready:
            facts = [camera_facts(task.flashes[each].device) for each in task.result]
            print_table([[name for name, _ in facts[0]], *([text for _, text in row] for row in facts)])
            print_table(image.facts())
            print(flush=True)
        with (
            confirmed_and_reported(task, options.yes),
            progress_line() as line,
            _watching(running, line, task) as progress,
        ):
            task.run(yes=True, progress=progress)


def _update_one(image: FlashImage, options: argparse.Namespace) -> None:
    with connect(options.addresses[0]) as device:
        print_table([*camera_facts(device), *image.facts()])
        sys.stdout.flush()  # or a pipe that takes both streams would get it last
        flash = Flash(device, image)
        confirm([replace(each, text=printable(each.text)) for each in flash.cautions], options.yes)
        with ExitStack() as watched:
            try:
                with progress_line() as line:
                    result = flash.run(
                        yes=True, progress=watched.enter_context(_watching(lambda: flash, line))
                    )
            except StudioError as error:
                raise type(error)(printable(error)) from None
            outcome = [result.text, *result.files()]
            try:
                lost = flash.lost_settings()
                if lost:
                    outcome.append(f"These settings differ from the backup: {', '.join(lost)}.")
                elif result.backup is not None:
                    outcome.append("Its settings are as they were.")
                if lost and options.restore:
                    outcome.append(flash.restore_settings())
            finally:
                print("\n".join(map(printable, outcome)))
        if lost and not options.restore:
            _offer_restore(flash, options)


def _image(options: argparse.Namespace) -> FlashImage:
    if options.generic is not None:
        return load_flash_image(options.file, "generic", options.bank, options.generic)
    if options.bank:
        raise UsageError("--bank belongs to a generic file. Add --generic FLASH_ADDRESS, or leave it out.")
    if options.bootloader:
        return load_flash_image(options.file, "bootloader")
    return load_flash_image(options.file, "lens" if options.lens else "application")


@contextmanager
def _watching(
    running: Callable[[], Flash], line: Progress, several: FleetFlash | None = None
) -> Iterator[Progress]:
    """Prints each step and stall once, and lets Ctrl+C cancel only where that is safe."""
    announced: set[tuple[Flash, UpdateStep]] = set()
    stalled = False

    def show(fraction: float | None, text: str) -> None:
        nonlocal stalled
        flash = running()
        step, terminal = flash.result.step, sys.stderr.isatty()
        if (flash, step) not in announced:
            announced.add((flash, step))
            advice = f" {step.power_advice(flash.image.kind)}" if step.needs_power else ""
            heading = f"{flash.steps.index(step) + 1}/{len(flash.steps)} {step.value}.{advice}"
            if several is not None and several.current is not None:
                heading = printable(f"{several.current.label}: {heading}")
            print(f"\r{heading:<79}" if terminal else heading, file=sys.stderr)
        if flash.result.stalled and not stalled and not terminal:  # a terminal has it in the progress line
            print(text, file=sys.stderr)
        stalled = flash.result.stalled
        line.report(fraction, text)

    def interrupted(*_: object) -> None:
        if several is not None:
            several.stop()
        if running().result.can_cancel:
            progress.cancel()
        else:
            with suppress(RuntimeError):  # the signal may have come in the middle of another print
                print("\nThis step cannot be stopped safely. The update goes on.", file=sys.stderr)
                if several is not None:
                    say("The cameras after this one are left untouched.")

    def no_notice(record: logging.LogRecord) -> bool:  # the steps and the outcome tell of its restarts
        return not hasattr(record, "notice")

    progress, logger = Progress(show), logging.getLogger("tofstudio")
    with ExitStack() as stack:
        for number in ending_signals():
            if number.name != "SIGHUP":  # a closed terminal cancels nothing
                stack.callback(signal.signal, number, signal.signal(number, interrupted))
        logger.addFilter(no_notice)
        stack.callback(logger.removeFilter, no_notice)
        yield progress


def _offer_restore(flash: Flash, options: argparse.Namespace) -> None:
    if interactive() and not options.yes and ask("Restore them, and save them to flash?"):
        with _watching(lambda: flash, Progress()):
            print(flash.restore_settings())
    else:
        load = ("load", flash.device.address, str(flash.result.backup), "--network", "--calibration")
        print(f"To restore them: {tofstudio_command('profile', *load).text}")
