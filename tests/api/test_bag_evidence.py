"""How a bag's topic, unit, kind of depth and lens are found out. rosbags and OpenCV write what we read."""

import random
import tracemalloc
from contextlib import suppress

import cv2
import numpy as np
import pytest
import zstandard
from rosbags import rosbag2

from tofstudio import devices, frames, tasks

from .test_other_cameras import ROS2, bag, image, info, message, packed, read

SHAPE = (24, 32)
K = np.array([[25.0, 0, 15.5], [0, 25, 11.5], [0, 0, 1]])
ROWS, COLUMNS = np.indices(SHAPE)
SLOPES = np.dstack([(COLUMNS - 15.5) / 25, (ROWS - 11.5) / 25, np.ones(SHAPE)])
WALL_MM = SLOPES * 1500
RADIAL_MM = np.linalg.norm(WALL_MM, axis=-1)
Z = np.full(SHAPE, 1500, np.uint16)
FIELD_TYPES = {"i2": 3, "u2": 4, "u4": 6, "f4": 7, "f8": 8}


def lens(k=K, d=(0, 0, 0, 0, 0), **options):
    made = info(k=k, **{"size": SHAPE, **options})
    made.d = np.array(d, float)
    return made


def named(each, frame_id="", sec=7):
    each.header.frame_id, each.header.stamp.sec = frame_id, sec
    return each


def counts(values):
    return image(np.rint(values).astype(np.uint16))


def cloud(points, kind="f4", order="<", gap=0, padding=0, **more):
    columns = {name: points[..., "xyz".index(name)].astype(kind) for name in "zxy"} | more
    fields, pieces, offset = [], [], 0
    for name, values in columns.items():
        fields.append(
            ROS2.types["sensor_msgs/msg/PointField"](name, offset, FIELD_TYPES[values.dtype.str[1:]], 1)
        )
        stored = values.astype(values.dtype.newbyteorder(order))[..., None].view(np.uint8)
        pieces.append(np.pad(stored, ((0, 0), (0, 0), (0, gap))))
        offset += values.itemsize + gap
    height, width = points.shape[:2]
    rows = np.pad(np.dstack(pieces).reshape(height, width * offset), ((0, 0), (0, padding)))
    layout = {
        "point_step": offset,
        "row_step": rows.shape[1],
        "is_bigendian": order == ">",
        "is_dense": False,
    }
    return message(
        ROS2, "PointCloud2", height=height, width=width, fields=fields, data=rows.ravel(), **layout
    )


def opened(path, *messages, options=""):
    with devices.open(f"{bag(path / 'run', *messages)}{options}") as device:
        return device.playback[0], device.info.details


def is_the_wall(frame):
    return frames.points_mm(frame) == pytest.approx(WALL_MM, abs=1)


@pytest.mark.parametrize(
    ("topic", "frame_id", "values"),
    [
        ("/n/tof_camera/compressedDepth", "distances", RADIAL_MM),
        ("/sick_visionary_t_mini/depth", "camera", RADIAL_MM * 4),
        ("/left/distance", "camera_optical_link", RADIAL_MM),
        ("/cam1/depth_image", "cam1_adtf31xx", RADIAL_MM),
        ("/cam/depth/image_raw", "cam", Z),
    ],
)
def test_each_known_driver_gives_a_flat_wall(tmp_path, topic, frame_id, values):
    beside = topic.rpartition("/")[0] + "/camera_info"
    assert is_the_wall(opened(tmp_path, (topic, named(counts(values), frame_id)), (beside, lens()))[0])


def test_sicks_distortion_leads_from_the_pixel_to_the_ray(tmp_path):
    depth = ("/t_mini/depth", counts(Z))
    frame, _ = opened(tmp_path, depth, ("/t_mini/camera_info", lens(d=(-0.07, 0.2, 0, 0, 0))))
    squared = 0.62**2 + 0.46**2
    gain = 1 - 0.07 * squared + 0.2 * squared**2
    assert frame.lens.rays_to_unit_z[0, 0] == pytest.approx([-0.62 * gain, -0.46 * gain, 1], abs=1e-5)


def test_the_vendors_codes_and_amplitude_are_the_cameras(tmp_path):
    values = Z.copy()
    values[0, :3] = 0xFFFF, 0, 1
    depth = ("/n/tof_camera/compressedDepth", named(image(values), "distances"))
    frame, _ = opened(tmp_path, ("/n/tof_camera/image_raw", named(image(Z // 2), "amplitudes")), depth)
    assert frame.reason[0, :4].tolist() == [1, 2, 3, 0] and (frame["amplitude"] == 750).all()


def test_the_vendors_codes_are_no_points_of_its_cloud(tmp_path):
    points = WALL_MM.copy()
    points[0, :3] = (0, 0, 32767), (0, 0, 0), (0, 0, 1)
    frame, _ = opened(tmp_path, ("/n/tof_camera/point_cloud_xyz", cloud(points / 1000)))
    assert frame.reason[0, :4].tolist() == [1, 2, 3, 0]


@pytest.mark.parametrize("values", [RADIAL_MM * 4, Z * 10, RADIAL_MM])
@pytest.mark.parametrize("stored", [WALL_MM, WALL_MM[..., [2, 0, 1]] * [1, -1, -1]])
def test_the_cloud_beside_an_image_gives_its_unit_and_kind(tmp_path, values, stored):
    messages = ("/c/depth", counts(values)), ("/c/camera_info", lens()), ("/c/points", cloud(stored / 1000))
    frame, details = opened(tmp_path, *messages)
    assert is_the_wall(frame) and "/c/points" in details["Why this unit"]


@pytest.mark.parametrize(("topic", "scale"), [("/c/p", 1 + ROWS[..., None] / 10), ("/d/p", [2, 2, 1])])
def test_another_cameras_cloud_is_no_evidence(tmp_path, topic, scale):
    other = cloud(WALL_MM * scale / 1000)
    assert is_the_wall(
        opened(tmp_path, ("/c/depth", image(Z)), ("/c/camera_info", lens()), (topic, other))[0]
    )


def test_baslers_cloud_opens_and_its_scaled_map_asks(tmp_path):
    frame, _ = opened(
        tmp_path, ("/b/blaze_depth_map", image(Z * 6)), ("/b/blaze_cloud", cloud(WALL_MM / 1000))
    )
    assert is_the_wall(frame)
    assert read(f"{tmp_path}/run?topic=/b/blaze_depth_map")[0].unit("z") == "counts"


def test_a_name_alone_does_not_decide_the_kind(tmp_path):
    frame, _ = opened(tmp_path, ("/c/distance", counts(RADIAL_MM)), ("/c/camera_info", lens()))
    with pytest.raises(devices.UsageError, match="channel=distance"):
        frames.points_mm(frame)
    assert is_the_wall(read(f"{tmp_path}/run?channel=distance")[0])
    tasks.export(tmp_path / "run", tmp_path / "a.npz")
    with pytest.raises(devices.UsageError, match="before its kind was known"):
        read(f"{tmp_path}/a.npz?unit=mm")


@pytest.mark.parametrize(
    ("values", "unit"), [(2 + ROWS % 3, "mm"), (2 + ROWS, "counts"), (Z * 0 + 1, "counts")]
)
def test_tiny_values_are_metres_only_if_nothing_else_can_be(tmp_path, values, unit):
    frame, _ = opened(tmp_path, ("/c/depth/image_rect_color", counts(values)))
    assert frame.unit("z") == unit and frame["z"][0, 0] == (2000 if unit == "mm" else values[0, 0])


def test_amplitude_is_paired_by_stamp_and_never_another_cameras(tmp_path):
    depths = [("/a/depth/image", named(image(Z), sec=sec)) for sec in (1, 2, 3)]
    infrared = [("/a/ir/image", named(image(Z * 0 + sec), sec=sec)) for sec in (3, 1)]
    found = read(bag(tmp_path / "run", ("/b/ir/image", image(Z)), *depths, *infrared))
    np.testing.assert_equal([each["amplitude"][0, 0] for each in found], [1, np.nan, 3])
    assert "amplitude" not in read(bag(tmp_path / "two", ("/b/ir/image", image(Z)), *depths))[0]


@pytest.mark.parametrize(("encoding", "values"), [("16UC1", Z), ("32FC1", np.float32(Z / 1000))])
def test_the_tiff_transport_opens(tmp_path, encoding, values):
    each = packed(f"{encoding}; tiff compressed ", cv2.imencode(".tiff", values)[1].tobytes())
    assert (opened(tmp_path, ("/c/depth/image/compressed", each))[0]["z"] == 1500).all()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lens(np.array([[25, 0, 0.5], [0, 25, 0.49], [0, 0, 1]])), "corner"),
        (lens(K + np.array([[0, 0, 40], [0, 0, 0], [0, 0, 0]])), "has its centre at"),
        (lens(np.array([[0.8, 0, 15.5], [0, 0.8, 11.5], [0, 0, 1]])), "which no lens has"),
        (lens(size=(96, 128), binning=4), "binning"),
        (lens(np.array([[40, 0, 15.5], [0, 40, 11.5], [0, 0, 1]])), "from the cloud"),
    ],
)
def test_a_camera_info_that_cannot_be_right_is_not_used(tmp_path, caplog, wrong, cause):
    messages = ("/c/depth", image(Z)), ("/c/camera_info", wrong), ("/c/points", cloud(WALL_MM / 1000))
    assert not frames.can_make_points(opened(tmp_path, *messages)[0]) and cause in caplog.text


def test_p_is_used_where_k_is_empty(tmp_path):
    only_p = lens(K * 0, p=np.column_stack([K, np.zeros(3)]))
    assert is_the_wall(opened(tmp_path, ("/c/depth", image(Z)), ("/c/camera_info", only_p))[0])


def realsense(path, text, *more, pack=bytes):
    string, sensor = ROS2.types["std_msgs/msg/String"], "/device_0/sensor_0"
    messages = [(f"{sensor}/option/Depth_Units/value", string("0.000100")), *more]
    messages += [(f"{sensor}/Depth_0/camera_info", string(text))]
    messages += [(f"{sensor}/Depth_0/image/data", named(image(Z * 10, "mono16"), "Depth"))]
    with rosbag2.Writer(path, version=9) as writer:
        for topic, each in messages:
            link = writer.add_connection(topic, each.__msgtype__, typestore=ROS2)
            writer.write(link, 1, pack(bytes(ROS2.serialize_cdr(each, each.__msgtype__))))
    return path


INTRINSICS = "width=32;height=24;fx=25;ppx=15.5;fy=25;ppy=11.5;model=Brown Conrady;coeffs=0,0,0,0,0"


@pytest.mark.parametrize("pack", [bytes, zstandard.compress])
def test_realsenses_database_gives_its_unit_and_lens(tmp_path, pack):
    assert is_the_wall(read(realsense(tmp_path / "run", INTRINSICS, pack=pack))[0])


def test_a_stated_unit_that_the_cloud_contradicts_is_asked_for(tmp_path, caplog):
    (frame,) = read(
        realsense(tmp_path / "run", INTRINSICS, ("/points", named(cloud(WALL_MM / 100), "Depth")))
    )
    assert frame.unit("z") == "counts" and "states 0.1 mm, but /points shows 1 mm" in caplog.text


def test_damaged_realsense_intrinsics_cost_only_the_lens(tmp_path):
    chance = random.Random(1)
    for number in range(8):
        at = chance.randrange(len(INTRINSICS))
        text = (
            INTRINSICS[:at]
            + chance.choice(["", ";", "=", "nan", "-", "9" * 400, "e99"])
            + INTRINSICS[at + 1 :]
        )
        assert (read(realsense(tmp_path / str(number), text))[0]["z"] == 1500).all()


def test_a_cloud_of_any_layout_gives_its_points(tmp_path):
    chance = random.Random(2)
    more = {"intensity": Z // 2, "rgb": np.full(SHAPE, 0x102030, np.uint32).view(np.float32)}
    layouts = [
        (chance.choice(["f4", "f8"]), chance.choice("<>"), chance.randrange(4), chance.randrange(9))
        for _ in range(30)
    ]
    found = read(bag(tmp_path / "run", *(("/p", cloud(WALL_MM / 1000, *each, **more)) for each in layouts)))
    assert len(found) == 30
    for frame in found:
        assert np.allclose(frames.points_mm(frame), WALL_MM, atol=0.01) and (frame["amplitude"] == 750).all()
        assert frame["colour"][3, 4].tolist() == [0x10, 0x20, 0x30]


def test_an_empty_cloud_is_a_frame_without_points(tmp_path):
    clouds = cloud(np.zeros((1, 0, 3))), cloud(WALL_MM.reshape(1, -1, 3) / 1000)
    found = read(bag(tmp_path / "run", *(("/p", each) for each in clouds)))
    assert [each["valid"].sum() for each in found] == [0, Z.size]


def test_a_cloud_in_millimetres_asks_for_its_unit(tmp_path):
    assert opened(tmp_path, ("/p", cloud(WALL_MM)))[0].unit("z") == "counts"
    assert is_the_wall(read(f"{tmp_path}/run?unit=mm")[0])


def test_a_cloud_with_any_header_opens_or_names_its_fault_in_little_memory(tmp_path):
    chance, clouds = random.Random(3), [cloud(WALL_MM / 1000, intensity=Z) for _ in range(200)]
    for each in clouds[1:]:
        for _ in range(2):
            number = chance.choice([0, 1, 3, 13, 2000, 2**16, 2**32 - 1])
            name = chance.choice(["height", "width", "point_step", "row_step", "offset", "datatype", "data"])
            if name == "data":
                each.data = each.data[:number]
            elif name in ("offset", "datatype"):
                setattr(chance.choice(each.fields), name, number % 256)
            else:
                setattr(each, name, number)
    with devices.open(bag(tmp_path / "run", *(("/p", each) for each in clouds))) as device:
        whole = 0
        tracemalloc.start()
        for index in range(len(clouds)):
            with suppress(devices.FileError):
                whole += "z" in device.playback[index]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert 1 < whole < 150 and peak < 10 << 20


@pytest.mark.parametrize(
    ("name", "z_mm", "valid", "pixel", "point"),
    [
        ("realsense/sdk259_packed_0.1mm.db3", 500, 3056, (40, 10), (-186.63, 143.23, 500)),
        ("realsense/sdk259_plain_0.1mm.db3", 500, 3056, (40, 10), (-186.63, 143.23, 500)),
        ("realsense/sdk258_0.1mm.db3", 500, 3056, (40, 10), (-186.63, 143.23, 500)),
        ("realsense/d435_converted.db3", None, None, (400, 500), (244.43, 228.78, 566)),
        ("drivers/bta_driver_a.bag", 1500, None, (10, 10), (-1250, -915, 1500)),
        ("drivers/bta_codes.bag", None, 3069, None, None),
        ("drivers/bta_amplitude_only.bag", 1500, None, None, None),
        ("drivers/adi", 1500, None, None, None),
        ("drivers/ifm_amplitude_compressed.bag", None, 3072, None, None),
        ("drivers/sick_tmini_a.bag", 1000, None, None, None),
        ("drivers/basler_blaze", 1500, None, None, None),
        ("drivers/zed_whole_metres.bag", (2000, 4000), None, None, None),
        ("camera_info/ifm_normalised_a", None, None, (0, 0), None),
        ("camera_info/binning_twice_a.bag", 1500, None, (47, 63), None),
        ("camera_info/only_P", 1500, None, (0, 0), (-787.5, -587.5, 1500)),
        ("clouds/bta_cloud_only.bag", 1500, 19200, None, None),
    ],
)
def test_the_collected_bags_give_their_known_values(shared, name, z_mm, valid, pixel, point):
    with devices.open(f"{shared}/data/foreign/{name}") as device:
        frame = device.playback[0]
    if z_mm:
        z = frames.z_mm(frame)[frames.has_point(frame)]
        assert (z.min(), z.max()) == pytest.approx(tuple(np.broadcast_to(z_mm, 2)), abs=4)
    if valid:
        assert frame["valid"].sum() == valid
    if point:
        assert frames.points_mm(frame)[pixel] == pytest.approx(point, rel=0.002)
    elif pixel:
        assert not frames.can_make_points(frame)
    if "bta" in name and "codes" not in name:
        assert (frame["amplitude"] == 700).all()
    if "ifm_amplitude" in name:
        assert (frame["distance"] == 1500).all()


def named_as_by_adi(tmp_path, values):
    depth, infrared = named(counts(values), "renamed"), named(counts(Z), "renamed")
    topics = {"depth_image": depth, "ab_image": infrared, "camera_info": lens()}
    return opened(tmp_path, *((f"/cam1/{name}", each) for name, each in topics.items()))


@pytest.mark.parametrize("kind", ["z", "distance"])
def test_flat_surfaces_give_the_kind_of_a_renamed_adi_bag(tmp_path, kind):
    z = 1500 / (SLOPES @ [0.3, 0.2, 1])
    z[2:9, 3:10] = 900
    values = {"z": z, "distance": z * RADIAL_MM / 1500}[kind] + np.random.default_rng(0).normal(0, 3, SHAPE)
    frame, _ = named_as_by_adi(tmp_path, values)
    assert frames.points_mm(frame)[..., 2] == pytest.approx(z, abs=15)


def test_renamed_adi_bag_without_a_flat_surface_asks(tmp_path):
    frame, details = named_as_by_adi(tmp_path, 1500 + 200 * np.sin(ROWS) * np.cos(COLUMNS))
    assert details["Depth"] == "not known" and frame.unit("z") == "counts"


@pytest.mark.parametrize("stored_in", ["the room", "the sensor"])
def test_pcd_is_seen_from_its_viewpoint_however_it_was_stored(tmp_path, stored_in):
    seen = SLOPES * np.where(COLUMNS < 12, 1.0, 1.5)[..., None]
    turn, place = np.array([0.3, -0.5, 0.2]), np.array([0.4, -0.2, 0.1])
    stored = seen @ cv2.Rodrigues(turn)[0].T + place if stored_in == "the room" else seen
    angle = np.linalg.norm(turn)
    viewpoint = " ".join(map(str, [*place, np.cos(angle / 2), *(np.sin(angle / 2) * turn / angle)]))
    header = f"FIELDS x y z\nWIDTH 32\nHEIGHT 24\nVIEWPOINT {viewpoint}\nDATA ascii"
    np.savetxt(tmp_path / "a.pcd", stored.reshape(-1, 3), header=header, comments="")
    with devices.open(tmp_path / "a.pcd") as device:
        assert frames.points_mm(device.playback[0]) == pytest.approx(seen * 1000, abs=0.1)
