"""Show a camera's network settings, or move it to another address.

New settings are checked, written and saved to flash. Then the camera is restarted and looked for.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import asdict

from ....devices.kit.network import NETWORK_LABELS, NetworkSettings
from ....frames.advice import worded
from ....tasks.network import NetworkChange, network_settings
from ..terminal import add_shared, connect, print_json, print_table, run_task

_HELP = {
    "ip": ("IP", "the camera's address"),
    "mask": ("MASK", "as 255.255.255.0 or 24"),
    "gateway": ("IP", "or none"),
    "control_port": ("PORT", "TCP or UDP, as the model has it"),
    "stream_ip": ("IP", "a computer or a multicast group"),
    "stream_port": ("PORT", "UDP"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    for name, (metavar, text) in _HELP.items():
        parser.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    parser.add_argument("--dhcp", action=argparse.BooleanOptionalAction, help="where the model has it")
    add_shared(parser, "--yes", "--json")


def run(options: argparse.Namespace) -> None:
    texts = {name: text for name in NETWORK_LABELS if (text := getattr(options, name)) is not None}
    with connect(options.address) as device:
        if not texts and options.dhcp is None:
            _show(network_settings(device), options.json)
            return
        change = NetworkChange(device, dhcp=options.dhcp, **texts)
        for line in change.changes:
            print(line, file=sys.stderr)
        result = run_task(change, options.yes)
    steps = [command.text for command in result.commands]
    if options.json:
        print_json({**asdict(result), "commands": steps})
    else:
        print("\n  ".join((worded(result.text, "command"), *steps)))


def _show(settings: NetworkSettings, as_json: bool) -> None:
    if as_json:
        ports = {"control_port": settings.control_port, "stream_port": settings.stream_port}
        print_json({**settings.texts(), **ports, "dhcp": settings.dhcp})
        return
    rows = [(NETWORK_LABELS[name], text) for name, text in settings.texts().items()]
    if settings.dhcp is not None:
        rows.append(("DHCP", "on" if settings.dhcp else "off"))
    print_table(rows)
