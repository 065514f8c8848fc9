"""Other programs' depth files. rosbags, the mcap library, OpenCV and tifffile write what we read."""

import struct
import tracemalloc
import zipfile
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from mcap.writer import CompressionType, IndexType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from tofstudio import devices, frames, tasks

ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_HUMBLE)
DEPTH = np.random.default_rng(1).integers(500, 4000, (12, 16)).astype(np.uint16)
DEPTH[2, 3:7] = 0
K = np.array([[20.0, 0, 7.2], [0, 21, 5.9], [0, 0, 1]])
D = np.array([-0.1, 0.02, 0.001, -0.002, 0.0])
TOPIC, INFO = "/cam/depth/image_raw", "/cam/depth/camera_info"


def message(store, kind, **fields):
    stamp = store.types["builtin_interfaces/msg/Time"](7, 5000)
    header = store.types["std_msgs/msg/Header"](*[0] * (store is ROS1), stamp, "")
    return store.types[f"sensor_msgs/msg/{kind}"](header, **fields)


def image(values, encoding="16UC1", store=ROS2, padding=0):
    rows = np.pad(values.view(np.uint8).reshape(len(values), -1), ((0, 0), (0, padding)))
    size = {"height": values.shape[0], "width": values.shape[1], "step": rows.shape[1]}
    big = values.dtype.byteorder == ">"
    return message(store, "Image", encoding=encoding, is_bigendian=big, data=rows.ravel(), **size)


def packed(text, data):
    return message(ROS2, "CompressedImage", format=text, data=np.frombuffer(data, np.uint8))


def info(store=ROS2, k=K, size=(12, 16), binning=0, p=None):
    matrices = {"d": D, "k": k.ravel(), "r": np.zeros(9), "p": np.zeros(12) if p is None else p.ravel()}
    fields = {name.upper() if store is ROS1 else name: value for name, value in matrices.items()}
    fields |= {"binning_x": binning, "binning_y": binning, "height": size[0], "width": size[1]}
    roi = store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
    return message(store, "CameraInfo", distortion_model="plumb_bob", roi=roi, **fields)


def bag(path, *messages, compression=None, storage=rosbag2.StoragePlugin.SQLITE3):
    old = path.suffix == ".bag"
    store = ROS1 if old else ROS2
    writer = rosbag1.Writer(path) if old else rosbag2.Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(*compression)
    with writer:
        links = {}
        for number, (topic, each) in enumerate(messages):
            if topic not in links:
                links[topic] = writer.add_connection(topic, each.__msgtype__, typestore=store)
            data = (store.serialize_ros1 if old else store.serialize_cdr)(each, each.__msgtype__)
            writer.write(links[topic], (number + 1) * 10**8, data)
    return path


def plain_mcap(path, datas, encoding="ros1", **options):
    with path.open("wb") as stream:
        writer = McapWriter(stream, **options)
        writer.start(profile="")
        channel = writer.register_channel(
            TOPIC, encoding, writer.register_schema("sensor_msgs/Image", "ros1msg", b"")
        )
        for number, data in enumerate(datas):
            writer.add_message(channel, number * 10**8, data, 0)
        writer.finish()
    return path


def ros1_bytes(values):
    return bytes(ROS1.serialize_ros1(image(values, store=ROS1), "sensor_msgs/msg/Image"))


def read(address):
    with devices.open(address) as device:
        return list(device.playback)


def by_opencv(k=K, d=D):
    pixels = np.indices(DEPTH.shape)[::-1].reshape(2, -1).T.astype(float)
    slopes = cv2.undistortPoints(pixels[:, None], k, d).reshape(*DEPTH.shape, 2)
    return np.dstack([slopes, np.ones(DEPTH.shape)]) * DEPTH[..., None]


ZSTD = rosbag2.CompressionFormat.ZSTD
EACH_MESSAGE = [rosbag2.CompressionMode.MESSAGE, ZSTD]


@pytest.mark.parametrize(
    ("name", "inside", "options"),
    [
        ("a.bag", "", {}),
        ("a.bag", "", {"compression": [rosbag1.Writer.CompressionFormat.BZ2]}),
        ("a.bag", "", {"compression": [rosbag1.Writer.CompressionFormat.LZ4]}),
        ("run", "", {}),
        ("run", "run.db3", {}),
        ("run", "", {"compression": [rosbag2.CompressionMode.FILE, ZSTD]}),
        ("run", "", {"compression": EACH_MESSAGE}),
        ("run", "run.db3", {"compression": EACH_MESSAGE}),
        ("run", "", {"storage": rosbag2.StoragePlugin.MCAP}),
    ],
)
def test_each_container_gives_the_points_that_opencv_does(tmp_path, name, inside, options):
    store = ROS1 if name.endswith(".bag") else ROS2
    images = [(TOPIC, image(DEPTH * n, store=store)) for n in (1, 2, 3)]
    (tmp_path / "made").mkdir()
    bag(tmp_path / "made" / name, (INFO, info(store)), *images, **options)
    folder = (tmp_path / "made").rename(tmp_path / "50% #ü")
    with devices.open(folder / name / inside) as device:
        last, first = device.playback[2], device.playback[0]
        assert device.playback.time_at(2) == pytest.approx(0.2)
    assert (last["z"] == DEPTH * 3).all() and (first["valid"] == (DEPTH > 0)).all()
    assert (first.timestamp_us, first.host_time_ns) == (7_000_005, 2 * 10**8)
    assert frames.points_mm(first) == pytest.approx(by_opencv(), abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": CompressionType.LZ4, "chunk_size": 100},
        {"use_chunking": False},
        {"index_types": IndexType.NONE, "repeat_channels": False, "repeat_schemas": False},
        {"index_types": IndexType.CHUNK},
    ],
)
def test_an_mcap_of_any_profile_and_layout_opens(tmp_path, options):
    found = read(plain_mcap(tmp_path / "a.mcap", [ros1_bytes(DEPTH + n) for n in range(3)], **options))
    assert [frame["z"][0, 0] - DEPTH[0, 0] for frame in found] == [0, 1, 2]


def png(values):
    return cv2.imencode(".png", values)[1].tobytes()


def test_each_encoding_gives_millimetres(tmp_path):
    metres = np.where(DEPTH, DEPTH / 1000, np.nan).astype(np.float32)
    a, b = 100.0 * 101, 1 - 100.0 * 101 / 10  # image_transport's defaults
    inverse = np.nan_to_num(a / metres + b).round().astype(np.uint16)
    kinds = [
        image(metres, "32FC1"),
        image(DEPTH.astype(">u2"), padding=6),
        packed("16UC1; compressedDepth png", bytes(12) + png(DEPTH)),
        packed("32FC1; compressedDepth", struct.pack("<iff", 0, a, b) + png(inverse)),
    ]
    path = bag(tmp_path / "run", *((f"/depth{n}", each) for n, each in enumerate(kinds)))
    for number in range(len(kinds)):
        (frame,) = read(f"{path}?topic=/depth{number}")
        assert (frame["valid"] == (DEPTH > 0)).all()
        assert np.nan_to_num(frame["z"]) == pytest.approx(DEPTH, abs=1 if number == 3 else 0.001)


def test_rvl_as_worked_out_by_hand(tmp_path):
    # 1 zero, 2 values: +1000 (2000 = octal 3720, lowest digit first) and -1. Then 2 zeros, 1 value: +2.
    data = bytes(12) + struct.pack("<4I", 3, 2, 0x128AF312, 0x14000000)
    (frame,) = read(bag(tmp_path / "run", (TOPIC, packed("16UC1; compressedDepth rvl", data))))
    assert frame["z"].tolist() == [[0, 1000, 999], [0, 0, 1001]]
    with pytest.raises(devices.FileError, match="RVL image is cut short"):
        read(bag(tmp_path / "cut", (TOPIC, packed("16UC1; compressedDepth rvl", data[:-4]))))


def test_the_depth_topic_is_found_among_others_and_can_be_chosen(tmp_path):
    names = ["/cam/ir/image_raw", "/cam/aligned_depth_to_color/image_raw", TOPIC]
    path = bag(tmp_path / "run", *((name, image(DEPTH + n)) for n, name in enumerate(names)))
    with devices.open(path) as device:
        assert device.info.details["Depth topics"] == f"{TOPIC}, {names[1]}"
    with devices.open(f"{path}?topic={names[1]}") as device:
        assert (read(Path(device.address))[0]["z"] == DEPTH + 1).all()
    with pytest.raises(devices.UsageError, match=f"Choose from: {TOPIC}"):
        read(f"{path}?topic=/none")


@pytest.mark.parametrize("each", [image(DEPTH.astype(np.uint8), "mono8"), image(DEPTH, "mono16"), info()])
def test_a_bag_without_depth_says_what_it_holds(tmp_path, each):
    with pytest.raises(devices.FileError, match=r"no depth topic.*It holds /cam/ir/x"):
        read(bag(tmp_path / "run", ("/cam/ir/x", each)))


def test_the_colour_cameras_lens_is_not_taken_unasked(tmp_path):
    path = bag(tmp_path / "run", (TOPIC, image(DEPTH)), ("/cam/color/camera_info", info()))
    with pytest.raises(devices.UsageError, match="without a lens"):
        frames.points_mm(read(path)[0])
    assert frames.can_make_points(read(f"{path}?camera_info=/cam/color/camera_info")[0])


def test_camera_info_is_applied_to_the_image_as_it_was_sent(tmp_path):
    double = K * [[2], [2], [1]] + [[0, 0, 0.5], [0, 0, 0.5], [0, 0, 0]]
    binned = bag(tmp_path / "binned", (TOPIC, image(DEPTH)), (INFO, info(k=double, size=(24, 32), binning=2)))
    other = bag(tmp_path / "other", (TOPIC, image(DEPTH)), (INFO, info(k=double, size=(24, 32))))
    assert not frames.can_make_points(read(other)[0])
    for address in (binned, f"{other}?scale_lens=yes"):
        assert frames.points_mm(read(address)[0]) == pytest.approx(by_opencv(), abs=0.05)
    projection = info(k=double, p=np.column_stack([K, np.zeros(3)]))
    rectified = bag(tmp_path / "rect", ("/cam/depth/image_rect_raw", image(DEPTH)), (INFO, projection))
    assert frames.points_mm(read(rectified)[0]) == pytest.approx(by_opencv(d=None), abs=0.05)


@pytest.mark.parametrize(
    ("lens", "notice"),
    [(info(k=np.zeros((3, 3))), "uncalibrated camera"), (info(size=(24, 32)), "scale_lens=yes")],
)
def test_a_camera_info_that_cannot_be_used_says_why_and_costs_only_the_points(tmp_path, caplog, lens, notice):
    (frame,) = read(bag(tmp_path / "run", (TOPIC, image(DEPTH)), (INFO, lens)))
    assert (frame["z"] == DEPTH).all() and not frames.can_make_points(frame)
    assert notice in caplog.text


def test_a_camera_info_of_another_frame_id_is_used_only_when_chosen(tmp_path, caplog):
    depth, lens = image(DEPTH), info()
    depth.header.frame_id, lens.header.frame_id = "depth_optical", "color_optical"
    path = bag(tmp_path / "run", (TOPIC, depth), (INFO, lens))
    assert not frames.can_make_points(read(path)[0])
    assert frames.can_make_points(read(f"{path}?camera_info={INFO}")[0])
    assert "is for color_optical, but the images are from depth_optical" in caplog.text


@pytest.mark.parametrize("model", ["equidistant", "Kannala Brandt4"])
def test_a_fisheye_without_coefficients_is_no_pinhole(tmp_path, model):
    lens = info()
    lens.distortion_model, lens.d = model, np.zeros(4)
    (frame,) = read(bag(tmp_path / "run", (TOPIC, image(DEPTH)), (INFO, lens)))
    slopes = cv2.fisheye.undistortPoints(np.array([[[1.0, 1.0]]]), K, np.zeros(4)).ravel()
    assert frames.points_mm(frame)[1, 1, :2] == pytest.approx(slopes * DEPTH[1, 1], abs=0.05)


@pytest.mark.parametrize("described", [True, False])
def test_our_recording_as_a_ros_bag_keeps_its_facts_or_says_that_they_are_gone(tmp_path, caplog, described):
    with devices.open("sim://argos3d-p310?lens_table=refuse&learn=no") as camera:
        tasks.approximate_lens(camera)
        tasks.record(camera, tmp_path / "a.mcap", frames=2)
    topics = ["depth/image_raw", "depth/camera_info"] + ["frame"] * described
    with AnyReader([tmp_path / "a.mcap"]) as source, rosbag2.Writer(tmp_path / "run", version=9) as copy:
        kept = [source.topics[f"/tofstudio/{name}"].connections[0] for name in topics]
        links = {each.id: copy.add_connection(each.topic, each.msgtype, typestore=ROS2) for each in kept}
        for each, time_ns, data in source.messages(kept):
            copy.write(links[each.id], time_ns, data)
    original = read(tmp_path / "a.mcap")[1]
    found = read(f"{tmp_path / 'run'}?topic=/tofstudio/depth/image_raw")[1]
    assert original.lens.approximate
    assert ("calibrated or only assumed" in caplog.text) is not described
    if described:
        assert found.lens.approximate
        assert (found.counter, found.timestamp_us) == (original.counter, original.timestamp_us)
        assert found.meta["integration_time_us"] == original.meta["integration_time_us"]


def test_a_png_that_cv_bridge_packed_opens(tmp_path):
    (frame,) = read(bag(tmp_path / "run", (TOPIC + "/compressed", packed("png", png(DEPTH)))))
    assert (frame["z"] == DEPTH).all()


@pytest.mark.parametrize("mark", [b"BZh\0", b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18"])
def test_a_message_whose_number_spells_the_mark_of_a_compression_is_not_unpacked(tmp_path, mark):
    (frame,) = read(plain_mcap(tmp_path / "a.mcap", [mark + ros1_bytes(DEPTH)[4:]]))
    assert (frame["z"] == DEPTH).all()


@pytest.mark.parametrize("storage", [rosbag2.StoragePlugin.SQLITE3, rosbag2.StoragePlugin.MCAP])
def test_a_file_taken_out_of_its_bag_states_its_own_compression(tmp_path, storage):
    folder = bag(tmp_path / "run", (TOPIC, image(DEPTH)), compression=EACH_MESSAGE, storage=storage)
    (folder / "metadata.yaml").unlink()
    assert (read(next(folder.iterdir()))[0]["z"] == DEPTH).all()


def test_an_unknown_compression_is_named(tmp_path):
    metadata = bag(tmp_path / "run", (TOPIC, image(DEPTH)), compression=EACH_MESSAGE) / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("zstd", "brotli"))
    with pytest.raises(devices.FileError, match="unknown compression 'brotli'"):
        read(metadata.parent)


@pytest.mark.parametrize(
    ("unit", "step_mm"), [("0,25 MM", 0.25), ("250µm", 0.25), ("1/500 m", 2), ("cm", 10)]
)
def test_a_unit_is_typed_like_any_length(tmp_path, unit, step_mm):
    cv2.imwrite(str(tmp_path / "a.png"), DEPTH)
    assert (read(f"{tmp_path}/a.png?unit={unit}")[0]["z"] == DEPTH * step_mm).all()


def test_bags_that_only_share_a_folder_are_not_joined_silently(tmp_path, caplog):
    for name in "ab":
        bag(tmp_path / f"{name}.bag", (TOPIC, image(DEPTH, store=ROS1)))
    assert len(read(tmp_path)) == 2 and "are played as one bag" in caplog.text


def test_saturated_pixels_are_invalid_and_an_unlikely_unit_is_asked_for(tmp_path, caplog):
    (frame,) = read(bag(tmp_path / "a", (TOPIC, image(np.where(DEPTH, DEPTH, 65535).astype(np.uint16)))))
    assert (frame["valid"] == (DEPTH > 0)).all() and not caplog.text
    (frame,) = read(bag(tmp_path / "b", (TOPIC, image(np.float32(DEPTH), "32FC1"))))
    assert frame.unit("z") == "counts" and "all depth lies beyond 100 m" in caplog.text


def test_the_unit_that_realsense_appends_to_an_image_is_used(tmp_path):
    (frame,) = read(plain_mcap(tmp_path / "a.mcap", [ros1_bytes(DEPTH) + struct.pack("<f", 0.00025)]))
    assert (frame["z"] == DEPTH / 4).all()


def test_a_pictures_unit_is_never_assumed_silently(tmp_path, caplog):
    cv2.imwrite(str(tmp_path / "a.png"), DEPTH)
    assert (read(f"{tmp_path}/a.png?unit=1/5000m")[0]["z"] == np.float32(DEPTH / 5)).all()
    assert not caplog.text
    assert (read(tmp_path / "a.png")[0]["z"] == DEPTH).all()
    tifffile.imwrite(tmp_path / "a.tif", np.float32(DEPTH / 1000))
    assert [read(tmp_path / name)[0].unit("z") for name in ("a.png", "a.tif")] == ["counts", "counts"]
    for options, cause in (
        ("?unit=ft", "not a length"),
        ("?unti=m", "unknown"),
    ):
        with pytest.raises(devices.UsageError, match=cause):
            read(f"{tmp_path}/a.tif{options}")
    assert read(f"{tmp_path}/a.tif?unit=m")[0]["z"] == pytest.approx(DEPTH, abs=0.001)


@pytest.mark.parametrize("names", [("d9.png", "D10.PNG", "d100.tif"), ("5.25.png", "5.5.png", "10.0.png")])
def test_a_folder_plays_in_natural_order(tmp_path, names):
    (folder := tmp_path / "shots").mkdir()
    for number, name in enumerate(names):
        cv2.imwrite(str(folder / name), DEPTH + number)
    assert [frame["z"][0, 0] - DEPTH[0, 0] for frame in read(folder)] == [0, 1, 2]
    cv2.imwrite(str(folder / "z.png"), DEPTH[:6])
    with pytest.raises(devices.FileError, match=r"16×12.*z.png has 16×6"):
        read(folder)


def test_the_address_can_allow_a_lens_file_of_another_size(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), DEPTH)
    frames.write_lens(frames.Lens.pinhole((24, 32), 60), tmp_path / "table.bin")
    frames.write_lens(frames.Lens.pinhole((24, 24), 60), tmp_path / "square.bin")
    with devices.open(f"{tmp_path}/a.png?scale_lens=yes") as device:
        assert tasks.load_lens(device, tmp_path / "table.bin").hfov_deg == pytest.approx(60, abs=0.01)
        with pytest.raises(devices.FileError, match="proportions cannot be scaled"):
            tasks.load_lens(device, tmp_path / "square.bin")


def test_the_pages_of_a_tiff_are_frames(tmp_path):
    tifffile.imwrite(tmp_path / "a.tiff", np.array([DEPTH, DEPTH + 1]), byteorder=">")
    assert (read(tmp_path / "a.tiff")[1]["z"] == DEPTH + 1).all()


@pytest.mark.parametrize("kind", ["i2", "i4", "f4", "u2"])
def test_a_packed_big_endian_tiff_keeps_its_values(tmp_path, kind):
    tifffile.imwrite(tmp_path / "a.tif", DEPTH.astype(kind), byteorder=">", compression="zlib")
    assert (read(f"{tmp_path}/a.tif?unit=mm")[0]["z"] == DEPTH).all()


def test_a_tiff_that_lost_its_later_pages_is_not_passed_off_as_whole(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for _ in range(3):
            tiff.write(DEPTH, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        end = tiff.pages[2].offset
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:end])
    with pytest.raises(devices.FileError, match="cut short after page 2"):
        read(tmp_path / "a.tif")
    tifffile.imwrite(tmp_path / "b.tif", np.array([DEPTH] * 5), imagej=True, truncate=True)
    with pytest.raises(devices.FileError, match="only 1 of its 5 images"):
        read(tmp_path / "b.tif")


def test_pictures_that_are_named_like_something_else_are_left_out_of_a_folder(tmp_path, caplog):
    for name in ("frame_1.png", "ir_1.png"):
        cv2.imwrite(str(tmp_path / name), DEPTH)
    assert len(read(tmp_path)) == 1 and "such as ir_1.png" in caplog.text


def test_an_npz_with_an_axis_of_channels_is_never_read_as_many_narrow_frames(tmp_path):
    np.savez(tmp_path / "a.npz", depth=DEPTH[..., None].astype(">u2"))
    assert [frame["z"].tolist() for frame in read(tmp_path / "a.npz")] == [DEPTH.tolist()]
    np.savez(tmp_path / "b.npz", depth=np.dstack([DEPTH] * 3))
    with pytest.raises(devices.FileError, match=r"shape \(12, 16, 3\)"):
        read(tmp_path / "b.npz")


@pytest.mark.parametrize(
    ("values", "cause"), [(DEPTH.astype(np.uint8), "8-bit"), (np.dstack([DEPTH] * 3), "colour picture")]
)
def test_a_picture_without_depth_is_refused(tmp_path, values, cause):
    cv2.imwrite(str(tmp_path / "a.png"), values)
    with pytest.raises(devices.FileError, match=cause):
        read(tmp_path / "a.png")


def test_cut_files_name_the_cause(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), DEPTH)
    tifffile.imwrite(tmp_path / "a.tif", DEPTH)
    np.savez(tmp_path / "a.npz", z=DEPTH)
    files = [
        *tmp_path.glob("a.*"),
        bag(tmp_path / "a.bag", (TOPIC, image(DEPTH, store=ROS1))),
        bag(tmp_path / "run", (TOPIC, image(DEPTH))) / "run.db3",
        plain_mcap(tmp_path / "a.mcap", [ros1_bytes(DEPTH)]),
    ]
    for path in files:
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
        with pytest.raises(devices.FileError, match="cut"):
            read(path)


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_an_npz_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", z=DEPTH, note=np.array([Toucher(tmp_path / "ran")]))
    with pytest.raises(devices.FileError, match="Python objects"):
        read(tmp_path / "a.npz")
    assert not (tmp_path / "ran").exists()


def test_what_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("tofstudio.frames.formats.imports.reader.LARGEST_PIECE_BYTES", 1 << 20)
    monkeypatch.setattr("tofstudio.frames.formats.mcap.records.LARGEST_CHUNK_BYTES", 1 << 20)
    with (
        zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("z.npy", "w") as z,
    ):
        np.save(z, np.zeros((2, 1024, 1024), np.uint16))
    plain_mcap(tmp_path / "chunk.mcap", [bytes(4 << 20)])
    bag(tmp_path / "message", (TOPIC, image(np.zeros((2048, 1024), np.uint16))), compression=EACH_MESSAGE)
    cv2.imwrite(str(tmp_path / "a.png"), np.zeros((3000, 3000), np.uint16))
    for name in ("a.npz", "chunk.mcap", "message", "a.png"):
        with pytest.raises(devices.FileError, match="limit"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("limit", "options"),
    [("imports.bag_storage._MOST_ENTRIES", {}), ("mcap.index._MOST_UNINDEXED", {"use_chunking": False})],
)
def test_a_flood_of_messages_is_refused(tmp_path, monkeypatch, limit, options):
    monkeypatch.setattr(f"tofstudio.frames.formats.{limit}", 2)
    with pytest.raises(devices.FileError, match="limit of 2 messages"):
        read(plain_mcap(tmp_path / "a.mcap", [ros1_bytes(DEPTH)] * 3, **options))


def test_a_long_bag_seeks_without_being_loaded(tmp_path):
    datas = (ros1_bytes(np.full((240, 320), 1000 + n, np.uint16)) for n in range(300))  # 46 MB
    path = plain_mcap(tmp_path / "a.mcap", datas)
    devices.open(path).close()  # the imports
    tracemalloc.start()
    try:
        with devices.open(path) as device:
            assert [device.playback[n]["z"][0, 0] for n in (299, 3, 150)] == [1299, 1003, 1150]
        assert tracemalloc.get_traced_memory()[1] < 12e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "options"), [("single_depth_color_640x480.bag", ""), ("depth_ros2.mcap", "?unit=mm")]
)
def test_a_real_realsense_bag(shared, name, options):
    found = read(f"{shared}/data/realsense/{name}{options}")
    assert [(each["valid"].sum(), each["z"][240, 320]) for each in found] == [
        (286_520, 1536),
        (286_603, 1540),
    ]
    expected = np.array([(320 - 331.388) / 390.431, (240 - 242.187) / 390.431, 1]) * 1536
    assert frames.points_mm(found[0])[240, 320] == pytest.approx(expected, abs=0.01)


def test_real_kinect_pictures_with_their_scaled_calibration(shared):
    folder = shared / "data/kinect"
    with devices.open(f"{folder}?unit=mm") as device:
        with pytest.raises(devices.FileError, match=r"1024×1024.*scale=True"):
            tasks.load_lens(device, folder / "calib_ir.yml")
        tasks.load_lens(device, folder / "calib_ir.yml", scale=True)
        for frame, valid, axis_mm in zip(device.playback, (97_716, 96_387), (251.3, 250.6), strict=True):
            assert (frame["valid"].sum(), frame["z"][252, 257], "amplitude" in frame) == (valid, 250, True)
            board = np.s_[167:297, 151:362]
            points = frames.points_mm(frame)[board][frame["valid"][board]].astype(float)
            middle = points.mean(axis=0)
            normal = np.linalg.eigh(np.cov(points.T))[1][:, 0]
            assert middle @ normal / normal[2] == pytest.approx(axis_mm, abs=0.1)
            assert np.degrees(np.arccos(abs(normal[2]))) == pytest.approx(9.4, abs=0.1)
            assert ((points - middle) @ normal).std() == pytest.approx(0.97, abs=0.02)
