"""The doctor names a header or mode that we don't know, and blames neither the port nor the network."""

from binascii import crc_hqx

import pytest

from support.tof_stream import free_port
from tofstudio import devices, tasks
from tofstudio.devices.tof.service.doctor import examine
from tofstudio.devices.tof.simulator import wire


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize(
    ("at", "value", "words"),
    [(1, 3, "packet header version 3"), (32 + 3, 5, "image header version 5"), (32 + 11, 248, "mode 31")],
)
def test_unknown_header_or_mode_is_named(monkeypatch, is_open, at, value, words):
    def split(*arguments, real=wire.split_image, **options):
        datagrams = [bytearray(each) for each in real(*arguments, **options)]
        for each in datagrams if at < 32 else datagrams[:1]:
            each[at] = value
        datagrams[0][94:96] = crc_hqx(datagrams[0][34:94], 0).to_bytes(2)
        return list(map(bytes, datagrams))

    monkeypatch.setattr(wire, "split_image", split)
    monkeypatch.setattr(examine, "LISTEN_S", 0.2)
    with tasks.simulate("argos3d-p310", port=0) as simulator, devices.open(simulator.address) as camera:
        if is_open:
            camera.subscribe(id)
        else:
            camera.registers["StreamAddress"], camera.registers["Eth0UdpStreamPort"] = (
                "127.0.0.1",
                free_port(),
            )
            camera.close()
        # On a busy computer, a short examination may end before the first image.
        rounds = (tasks.diagnose(camera if is_open else simulator.address) for _ in range(30))
        findings = next(each for each in rounds if any(finding.key == "unknown-format" for finding in each))
    assert len(findings) == 1
    assert words in findings[0].text
