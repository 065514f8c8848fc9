import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.bench_device import BenchDevice
from tofstudio import devices
from tofstudio.app.cli.commands import profile as profile_command
from tofstudio.devices import DeviceError, FileError, UsageError
from tofstudio.devices.addresses import demos
from tofstudio.frames import Cancelled, Progress
from tofstudio.tasks.flash import lost_settings, restore_settings
from tofstudio.tasks.profiles.file import capture, parse_profile, profile_text, read_profile, save_profile
from tofstudio.tasks.profiles.loading import ProfileLoad, compare_profile

HEAD = 'format = "tofstudio-profile"\nversion = 1\nmodel = "argos3d-p310"\nserial = "4711"\n[settings]\n'
FIXTURES = Path(__file__).parents[1] / "fixtures" / "profile-v1"


def on_bench(model="argos3d-p310"):
    device = devices.Device(driver := BenchDevice(model))
    device.bus = driver.bus
    return device


@pytest.fixture
def device():
    with on_bench() as device:
        yield device


def load(device, lines):
    return ProfileLoad(device, parse_profile(HEAD + lines))


def values(profile):
    return {entry.name: raw for entry, raw in profile.values.items()}


def written(device):
    return [device.registers.map.at(address).name for address, _ in device.bus.writes]


@pytest.mark.parametrize("model", demos())
def test_a_saved_profile_loads_equal_and_agrees_with_its_device(model, tmp_path):
    with devices.open(f"sim://{model}") as device:
        profile = save_profile(device, tmp_path / "réglage 1.toml")
        loaded = read_profile(tmp_path / "réglage 1.toml")
        assert len(loaded.values) > 5 and loaded.values == profile.values
        assert not [row for row in compare_profile(device, loaded) if row.differs]


def differing(device, profile):
    return [row.entry.name for row in compare_profile(device, profile) if row.differs]


def test_an_automatic_exposure_is_no_difference_until_a_profile_fixes_it(device):
    fixed = capture(device)
    device.registers.write("Mode1.Aec", 1)
    automatic = capture(device)
    assert {"IntegrationTime", "Mode1.Aec"} == set(differing(device, fixed))
    device.registers["IntegrationTime"] = 700
    assert not differing(device, automatic)
    assert ProfileLoad(device, fixed).run(yes=True).complete
    assert (device.registers["Mode1.Aec"], device.registers["IntegrationTime"]) == (0, 1500)


def test_a_thermal_window_is_loaded_only_where_the_profile_fixes_it():
    ends = ("TEMP_WINDOW_MIN", "TEMP_WINDOW_MAX")
    with devices.open("sim://vm-051") as module:
        automatic = capture(module)
        automatic.values[module.registers.map.find(ends[0])] += 55
        assert not differing(module, automatic)
        module.registers["CONTROL2.AutoScaleMetering"] = 0
        module.registers[ends[0]], module.registers[ends[1]] = 2800, 3200
        fixed = capture(module)
        for profile in (automatic, fixed):
            assert ProfileLoad(module, profile).run(yes=True).complete
            assert not differing(module, profile)
        assert [module.registers[name] for name in ends] == [2800, 3200]


@pytest.mark.parametrize("model", demos())
def test_profiles_of_version_1_still_load_whole(model):
    path = FIXTURES / f"{model}.toml"
    lines = path.read_text(encoding="utf-8").partition("[settings]")[2].splitlines()
    with devices.open(f"sim://{model}") as device:
        profile = read_profile(path)
        assert len(profile.values) == sum(" = " in line for line in lines)
        assert ProfileLoad(device, path).run(yes=True).complete


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_profile_saved_by_notepad_loads_like_a_clean_one(device, tmp_path, encoding):
    text = profile_text(capture(device)).replace("IntegrationTime = 1500", 'IntegrationTime = "1500 µs"')
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_profile(tmp_path / "a.toml").values == capture(device).values


@pytest.mark.parametrize("typed", ["1500", "0x5DC", '"1.5 ms"', "1.5 ms", "1,5 MS  # bright", "“1,5 ms”"])
def test_values_in_a_profile_are_taken_as_people_type_them(typed):
    assert values(parse_profile(f"{HEAD}integrationtime = {typed}\n")) == {"IntegrationTime": 1500}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "IntegratonTime = 5", "Did you mean IntegrationTime"),
        (HEAD + "IntegrationTime = 1.500", "not a whole raw value"),
        (HEAD + "Framerate = 5\nFRAMERATE = 6", "Framerate is given twice"),
        (HEAD + 'IpAddress = "10.0.0.1"\nEth0Ip0 = 6', "also as IpAddress"),
        (HEAD + "Mode0.StartBootloader = 1", "not a setting"),
        (HEAD + "Framerate = [1]", "takes one value"),
        (HEAD + 'Framerate = "5', "typing error.*line 6.*such as Framerate = 5"),
        (HEAD + "IntegrationTime = 1 ms\nFramerate: 5", "typing error.*line 7"),
        (HEAD, "holds no setting"),
        (HEAD.replace("[settings]", "Framerate = 5"), "out of place"),
        (HEAD.replace("version = 1", "version = 2"), "Update ToF Studio"),
        (HEAD.replace("argos3d-p310", "../pyproject"), "no register map"),
        ('[project]\nname = "x"', "not a ToF Studio profile"),
    ],
)
def test_a_faulty_profile_names_its_file_and_fault(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(FileError, match=rf"a\.toml: .*{message}"):
        read_profile(tmp_path / "a.toml")


def test_valid_toml_is_read_as_toml():
    text = HEAD.replace("[settings]", "saved = 2026-05-01\n[settings]")
    profile = parse_profile(
        text + "IntegrationTime = '''\n1.5 ms'''\nMode1 = { Aec = true }\nFramerate = +1_0"
    )
    assert values(profile) == {"IntegrationTime": 1500, "Mode1.Aec": 1, "Framerate": 10}
    assert profile.about["saved"] == "2026-05-01"


def test_the_profile_tasks_take_an_address_or_a_recording(tmp_path):
    address, path = "sim://vm-050", tmp_path / "a.toml"
    saved = save_profile(address, path)
    assert len(saved.values) > 5 and not [row for row in compare_profile(address, path) if row.differs]
    assert ProfileLoad(address, path).run().describe() == "Nothing needed to be written."
    recorded = save_profile(FIXTURES.parent / "recording-v1.mcap", tmp_path / "b.toml")
    assert values(recorded)["IntegrationTime"] == 1500


def test_a_profile_for_another_model_is_refused_by_name(device):
    with pytest.raises(FileError, match=r"for the TIM-UP-19K-S3-ETH, but .* is the Argos3D-P310"):
        ProfileLoad(device, capture(BenchDevice("tim-up-19k-s3-eth")))


def test_one_value_out_of_range_keeps_all_from_being_written(device):
    with pytest.raises(FileError, match="1 µs to 25000 µs"):
        ProfileLoad(device, parse_profile(HEAD + "Framerate = 5\nIntegrationTime = 30000"))
    assert device.bus.writes == []


def test_a_whole_register_never_sets_off_its_commands(device):
    load(device, "Mode0 = 0x0110").run()
    assert device.bus.writes == [(0x0001, 0x0000)]


def test_network_and_calibration_are_left_alone_unless_asked(device):
    profile = parse_profile(HEAD + 'IpAddress = "10.0.0.1"\nDistOffset0 = -3\nFramerate = 5')
    planned = ProfileLoad(device, profile)
    planned.run()
    assert written(device) == ["Framerate"]
    assert "IpAddress" in planned.remarks[0] and "DistOffset0" in planned.remarks[1]
    ProfileLoad(device, profile, network=True, calibration=True).run(yes=True)
    assert written(device)[1:] == ["DistOffset0", "Eth0Ip0", "Eth0Ip1"]


def test_another_devices_calibration_is_pointed_out(device):
    profile = parse_profile(HEAD.replace("4711", "99") + "DistOffset0 = -3")
    assert "serial 99" in ProfileLoad(device, profile, calibration=True).cautions[0].text


@pytest.mark.parametrize(
    ("rate", "time", "order"),
    [(5, 12000, ["Framerate", "IntegrationTime"]), (50, 500, ["IntegrationTime", "Framerate"])],
)
def test_heat_never_overshoots_on_the_way(device, rate, time, order):
    load(device, f"IntegrationTime = {time}\nFramerate = {rate}").run()
    assert written(device) == order


def test_a_stream_destination_borrowed_for_this_connection_is_not_saved(device):
    port = device.registers.map.find("Eth0UdpStreamPort")
    device.registers.borrowed[port.address], device.bus.words[port.address] = 10002, 45678
    assert capture(device).values[port] == 10002


def test_a_register_that_the_device_lacks_is_skipped_and_named(device):
    del device.bus.words[0x000A]
    planned = ProfileLoad(device, parse_profile(HEAD + "Framerate = 5\nIntegrationTime = 100"))
    assert planned.run().complete and planned.remarks == ["The device lacks: Framerate."]


def test_a_load_that_fails_halfway_puts_back_what_it_wrote(device):
    before = dict(device.bus.words)
    device.bus.refused.add(0x000A)
    task = load(device, "IntegrationTime = 9\nFramerate = 5\nMode0.VideoMode = 0")
    with pytest.raises(DeviceError) as raised:
        task.run()
    assert str(raised.value).splitlines() == [
        "Stopped at Framerate: The device refused to write 0x000a.",
        "The profile was not applied, and what had been written was put back.",
    ]
    assert not task.result.complete and device.bus.words == before


def test_a_value_that_the_device_alters_fails_the_load_after_the_rest_is_written(device):
    device.bus.ceilings[0x0005] = 8
    with pytest.raises(DeviceError, match=r"Wrote 2 settings\. .* took 8 µs"):
        load(device, "IntegrationTime = 9\nFramerate = 5").run()


def test_a_cancelled_load_stops_between_two_writes(device):
    task = load(device, "IntegrationTime = 9\nFramerate = 5")
    progress = Progress(lambda *_: progress.cancel())
    with pytest.raises(Cancelled):
        task.run(progress=progress)
    assert device.bus.writes == [(0x0005, 9), (0x0005, 1500)] and task.result.undone


def test_a_write_without_an_answer_is_reported_as_uncertain_and_undone_too(device, monkeypatch):
    def unanswered(address, word, once=False):
        device.bus.words[address] = 5
        raise DeviceError("No answer.")

    monkeypatch.setattr(device.bus, "write", unanswered)
    monkeypatch.setattr("tofstudio.devices.kit.passing.PATIENCE_S", 0)
    task = load(device, "Framerate = 5")
    with pytest.raises(DeviceError, match="May or may not be written: Framerate"):
        task.run()
    assert [(entry.name, raw) for entry, raw in task.result.undo_writes] == [("Framerate", 40)]


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.toml").open("wb") as stream:
        stream.truncate(1 << 28)
    with pytest.raises(FileError, match="larger than"):
        read_profile(tmp_path / "a.toml")


@given(
    st.integers(0, 900), st.integers(0, 30), st.text() | st.text("[]{}\"'=.#\n0189xe-"), st.integers(1, 500)
)
def test_any_damage_gives_a_profile_or_our_own_error(at, cut, insert, repeat):
    text = (FIXTURES / "argos3d-p310.toml").read_text(encoding="utf-8")
    with contextlib.suppress(UsageError):
        profile = parse_profile(text[:at] + insert * repeat + text[at + cut :])
        assert all(0 <= raw < 1 << entry.width for entry, raw in profile.values.items())


def test_ctrl_c_during_a_load_puts_back_what_was_written(device, monkeypatch, tmp_path, cli):
    def write(address, word, once=False):
        if address == 0x000A:
            raise KeyboardInterrupt
        device.bus.writes.append((address, word))
        device.bus.words[address] = word

    monkeypatch.setattr(device.bus, "write", write)
    monkeypatch.setattr(profile_command, "connect", lambda _: device)
    (path := tmp_path / "a.toml").write_text(HEAD + "IntegrationTime = 9\nFramerate = 5")
    said = cli("profile", "load", "bench://1", path, "-y", status=130).stderr
    assert "was put back" in said and device.bus.writes == [(0x0005, 9), (0x0005, 1500)]


def test_a_folder_is_refused_as_the_file(device, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileError, match="Cannot write"):
        save_profile(device, Path(), overwrite=True)
    assert not list(tmp_path.glob(".*.part"))


def test_a_value_that_a_camera_held_outside_its_limits_does_not_spoil_its_backup(tmp_path):
    with on_bench("tim-up-19k-s3-eth") as device:
        device.bus.words |= {0x0005: 700, 0x0009: 1234, 0x000A: 99}
        save_profile(device, backup := tmp_path / "backup.toml")
        device.bus.words |= device.registers.map.defaults()
        assert set(lost_settings(device, backup)) == {"IntegrationTime", "ModulationFrequency", "Framerate"}
        assert "not restored: ModulationFrequency, Framerate." in restore_settings(device, backup, save=False)
        assert device.bus.writes == [(0x0005, 700)]


def test_the_command_offers_to_undo_a_load_with_an_altered_value(device, monkeypatch, tmp_path, cli):
    before = dict(device.bus.words)
    device.bus.ceilings[0x000A] = 45
    monkeypatch.setattr(profile_command, "connect", lambda _: device)
    monkeypatch.setattr(profile_command, "interactive", lambda: True)
    (path := tmp_path / "a.toml").write_text(HEAD + "IntegrationTime = 9\nFramerate = 50")
    said = cli("profile", "load", "bench://1", path, input="y\ny\n", status=1).stderr
    assert said.count("took 45 Hz") == 1 and "as it was before" in said
    assert device.bus.words == before
