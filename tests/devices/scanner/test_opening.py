"""Bad addresses and missing hardware. The systems' port layers run against stand-ins only."""

import ctypes
import errno
import shutil
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from support.scanner import WatchedCard, first, open_on
from tofstudio import devices
from tofstudio.devices import DeviceError, UsageError
from tofstudio.devices.scanner import head, linux_ports, opening, windows_ports
from tofstudio.frames import Cancelled, Progress

PORTS = range(0x300, 0x304)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("isa://0x60", "outside the card's range"),
        ("isa://0x400", "outside the card's range"),
        ("isa://0x304", "multiple of 8"),
        ("isa://0x1f0", "disk controller"),
        ("isa://03C0h", "graphics adapter"),
        ("isa://300", "hexadecimal"),
        ("isa://", "not a base address"),
        ("isa://0x300:2", "head=2"),
        ("isa://0x300?head=3", "takes 1 or 2"),
        ("isa://0x300?laser=maybe", "takes off or on"),
        ("isa://0x300?lazer=on", "unknown option"),
        ("sim://m2df-isa?speed=nan", "mm/s"),
        ("sim://m2df-isa?part=gear", "step or cylinder"),
    ],
)
def test_bad_address_is_refused_before_any_port_is_touched(address, message):
    with pytest.raises(UsageError, match=message):
        devices.open(address)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("no-card", "No card answers at 0x300"),
        ("no-head", "No head answers"),
        ("version", "format version 9"),
    ],
)
def test_missing_hardware_is_named(fault, message, monkeypatch):
    monkeypatch.setattr(head, "LISTEN_S", 0.1)
    with pytest.raises(DeviceError, match=message):
        devices.open(f"sim://m2df-isa?fault={fault}")


def test_failed_opening_leaves_the_laser_off(monkeypatch):
    monkeypatch.setattr(head, "POWER_UP_S", 0.05)
    card = WatchedCard()
    card.heads[0].plugged = False
    with pytest.raises(DeviceError, match="No head"):
        open_on(card, "laser=on")
    assert card.heads[0].control == 0


@pytest.mark.parametrize("stuck", [False, True], ids=["goes off", "stuck"])
@pytest.mark.parametrize("stage", ["powering up", "identifying", "interrupted"])
def test_cancelled_opening_turns_the_laser_off_or_says_that_it_could_not(stage, stuck, monkeypatch):
    monkeypatch.setattr(head, "POWER_UP_S", 3600)  # so that only the cancelling can end it
    card, progress, threads = WatchedCard(), Progress(), set(threading.enumerate())
    card.heads[0].needs_laser_power, card.heads[0].plugged = True, stage == "identifying"
    read_words = card.read_words

    def read_and_cancel(port, count):
        if card.heads[0].control and stage == "interrupted":
            raise KeyboardInterrupt
        if card.heads[0].control and (stage == "powering up" or threading.current_thread() not in threads):
            progress.cancel()
        return read_words(port, count)

    def stick(laser):
        if stuck and card.heads[0].control and not laser:
            raise DeviceError("The port failed.")

    card.read_words, card.on_switch = read_and_cancel, stick
    with pytest.raises((DeviceError, Cancelled, KeyboardInterrupt)) as raised:
        open_on(card, "laser=on", progress)
    assert (0x302, 1) in card.writes and card.heads[0].control == stuck
    assert raised.type is (
        DeviceError if stuck else KeyboardInterrupt if stage == "interrupted" else Cancelled
    )
    assert ("may still be on: The port failed." in str(raised.value)) == stuck
    assert set(threading.enumerate()) <= threads


def test_laser_that_stays_on_at_closing_is_logged(caplog):
    def fail(laser):
        raise OSError("The port failed.")

    card = WatchedCard()
    with open_on(card, "laser=on"):
        card.on_switch = fail
    assert len(caplog.messages) == 1 and "may still be on" in caplog.text


@pytest.mark.parametrize("word", [b"\x42\x13", b"\x00\x00", b"\x50\xff"])
def test_other_hardware_at_the_address_is_not_written_to(word, monkeypatch):
    monkeypatch.setattr(head, "LISTEN_S", 0.05)
    card = WatchedCard()
    card.read_words = lambda port, count: word * count
    with pytest.raises(DeviceError, match="no scanner data"):
        open_on(card, "laser=on")
    assert card.writes == []


def test_head_can_be_open_only_once_and_other_heads_and_cards_beside_it(monkeypatch):
    cards = {base: WatchedCard(base=base) for base in (0x300, 0x308)}
    monkeypatch.setattr(opening, "system_ports", lambda ports: cards[ports.start & ~7])
    with (
        devices.open("isa://0x300?laser=on"),
        devices.open("isa://0x300?head=2"),
        devices.open("isa://0308h"),
    ):
        with pytest.raises(DeviceError, match="already open"):
            devices.open("isa://0x300")
        assert [head.control for card in cards.values() for head in card.heads] == [1, 0, 0, 0]
    devices.open("isa://0x300").close()


@pytest.fixture
def linux(monkeypatch, tmp_path):
    """LinuxPorts with a stand-in kernel, and a simulated card in place of the instructions."""
    kernel = SimpleNamespace(card=WatchedCard(), grants=[], failure=0, table=tmp_path / "ioports")

    def ioperm(start, count):
        kernel.grants.append((threading.current_thread(), start, count))
        return kernel.failure

    def permitted(instruction):
        def run(*arguments):
            assert threading.current_thread() in [thread for thread, *_ in kernel.grants]
            instruction(*arguments)

        return run

    def read_words(port, buffer, count):
        ctypes.memmove(buffer, kernel.card.read_words(port, count), 2 * count)

    stand_ins = map(permitted, (read_words, kernel.card.write_byte, kernel.card.write_word))
    instructions = linux_ports.Instructions(*stand_ins)
    monkeypatch.setattr(linux_ports, "ioperm", ioperm)
    monkeypatch.setattr(linux_ports, "load_instructions", lambda: instructions)
    monkeypatch.setattr(linux_ports, "IOPORTS", kernel.table)
    monkeypatch.setattr(linux_ports.platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(opening, "system_ports", linux_ports.LinuxPorts)
    return kernel


def test_linux_asks_for_the_heads_four_ports_in_each_thread(linux):
    linux.table.write_text("0000-0cf7 : PCI Bus 0000:00\n  03f8-03ff : serial\n")
    with devices.open("isa://0x300?head=2&laser=on") as scanner:
        assert first(scanner, lambda frame: frame["valid"].any())
    assert len(linux.grants) == 2 and {grant[1:] for grant in linux.grants} == {(0x304, 4)}


@pytest.mark.parametrize(
    ("failure", "message"), [(errno.EPERM, "No permission.*root"), (errno.ENOSYS, "kernel")]
)
def test_linux_without_permission_says_so(linux, failure, message):
    linux.failure = failure
    with pytest.raises(DeviceError, match=message):
        devices.open("isa://0x300")
    assert linux.card.writes == []


def test_linux_keeps_off_ports_that_a_kernel_driver_has(linux):
    linux.table.write_text("0000-0cf7 : PCI Bus 0000:00\n  0300-031f : ne2000\n")
    with pytest.raises(DeviceError, match="ne2000"):
        devices.open("isa://0x308")
    assert linux.grants == []


def test_linux_needs_x86(linux, monkeypatch):
    monkeypatch.setattr(linux_ports.platform, "machine", lambda: "aarch64")
    with pytest.raises(DeviceError, match="x86 PC"):
        devices.open("isa://0x300")


def test_linux_refuses_a_port_of_another_head(linux):
    with pytest.raises(DeviceError, match="0x304"):
        linux_ports.LinuxPorts(PORTS).write_byte(0x304, 0)


@pytest.mark.parametrize(
    ("bits", "listings"),
    [
        (
            64,
            [
                "mov rcx,rdx; mov edx,edi; mov rdi,rsi; rep ins WORD PTR es:[rdi],dx; ret",
                "mov edx,edi; mov eax,esi; out dx,al; ret",
                "mov edx,edi; mov eax,esi; out dx,ax; ret",
            ],
        ),
        (
            32,
            [
                "push edi; mov edx,DWORD PTR [esp+0x8]; mov edi,DWORD PTR [esp+0xc]; "
                "mov ecx,DWORD PTR [esp+0x10]; rep ins WORD PTR es:[edi],dx; pop edi; ret",
                "mov edx,DWORD PTR [esp+0x4]; mov eax,DWORD PTR [esp+0x8]; out dx,al; ret",
                "mov edx,DWORD PTR [esp+0x4]; mov eax,DWORD PTR [esp+0x8]; out dx,ax; ret",
            ],
        ),
    ],
)
def test_machine_code_disassembles_to_the_intended_instructions(tmp_path, bits, listings):
    if sys.platform != "linux" or linux_ports.platform.machine() != "x86_64" or not shutil.which("objdump"):
        pytest.skip("needs GNU objdump for x86")
    for code, expected in zip(linux_ports.MACHINE_CODE[bits], listings, strict=True):
        (tmp_path / "code").write_bytes(bytes.fromhex(code))
        machine = "i386:x86-64" if bits == 64 else "i386"
        command = ["objdump", "-D", "-b", "binary", "-M", "intel", "-m", machine, tmp_path / "code"]
        rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
        listing = "; ".join(" ".join(row[2].split()) for row in rows if len(row) == 3)
        assert listing.replace("es:", "") == expected.replace("es:", "")


def test_loader_calls_machine_code_with_its_arguments_in_place(monkeypatch):
    if sys.platform != "linux" or linux_ports.platform.machine() != "x86_64" or sys.maxsize < 2**32:
        pytest.skip("needs x86-64 Linux")
    # The real read, with `mov eax, edx; rep stosw` for `rep insw`: it fills the buffer with the port's number.
    harmless = linux_ports.MACHINE_CODE[64][0].replace("66f36d", "89d0 66f3ab")
    assert "6d" not in harmless
    monkeypatch.setattr(linux_ports, "MACHINE_CODE", {64: (harmless, "c3", "c3")})
    buffer = ctypes.create_string_buffer(8)
    instructions = linux_ports.load_instructions.__wrapped__()
    instructions.read_words(0x304, buffer, 3)
    assert buffer.raw == b"\x04\x03" * 3 + b"\0\0"


@pytest.fixture
def inpout(monkeypatch):
    """The card's time passes only when its FIFO is empty, so that the test need not keep up word by word."""
    time = SimpleNamespace(now_s=0.0)
    card = WatchedCard(clock=lambda: time.now_s)

    def read_word(port):
        word = int.from_bytes(card.read_words(port, 1), "little")
        time.now_s += 0.007 * (word == 0xFFFF)
        return word

    library = SimpleNamespace(
        IsInpOutDriverOpen=lambda: 1,
        DlPortReadPortUshort=read_word,
        DlPortWritePortUchar=card.write_byte,
        DlPortWritePortUshort=card.write_word,
    )
    monkeypatch.setattr(windows_ports, "load_library", lambda: library)
    monkeypatch.setattr(opening, "system_ports", windows_ports.WindowsPorts)
    return library


def test_windows_reads_profiles_a_word_at_a_time(inpout):
    with devices.open("isa://0x300?laser=on") as scanner:
        assert first(scanner, lambda frame: frame["valid"].any())["z"][10] == pytest.approx(100, abs=0.1)


def test_windows_without_a_running_driver_says_so(inpout):
    inpout.IsInpOutDriverOpen = lambda: 0
    with pytest.raises(DeviceError, match=r"No permission.*administrator"):
        devices.open("isa://0x300")


def test_windows_without_inpout_says_what_to_install(inpout, monkeypatch):
    def missing():
        raise FileNotFoundError

    monkeypatch.setattr(windows_ports, "load_library", missing)
    with pytest.raises(DeviceError, match="Install InpOut"):
        devices.open("isa://0x300")
