"""An error carries its cause, and each face adds its own advice."""

import ast
import copy
import logging
import pickle
import re
from pathlib import Path
from string import Formatter

import pytest

from tofstudio import devices, frames, tasks
from tofstudio.app.cli.dispatch import command_names, main
from tofstudio.app.cli.terminal import print_json, printed_warnings
from tofstudio.devices.kit.events import Notice
from tofstudio.frames import remedies
from tofstudio.frames.advice import Message, Remedy, cause_of, remedies_of, worded
from tofstudio.widgets.parts.dialogs import tell
from tofstudio.widgets.parts.notices import NoticeBar

ROOT = Path(__file__).parents[1]
REMEDIES = {name: each for name, each in vars(remedies).items() if isinstance(each, Remedy)}
FLAG = re.compile(r"(?<![\w-])--[a-z]")
COMMAND = re.compile(rf"\btofstudio ({'|'.join(command_names())})\b")
KEYWORD = re.compile(r"\b[a-z_]+=True\b")
ADDRESS_OPTION = re.compile(r"(?i)\b(add|with) \?\w+=")
ROS_MESSAGE = re.compile(r"CameraInfo|PointCloud2|sensor_msgs|16UC1|32FC1")
OLD_TOOL = re.compile(r"Tools → (Quality|Sweep|Studies)|(Quality|Sweep|Studies) (tool|panel)")
NOT_FOR_THE_WINDOW = re.compile(
    rf"{FLAG.pattern}|\?\w+=|{{options}}|{ROS_MESSAGE.pattern}|{OLD_TOOL.pattern}"
)
OUR_ERROR = re.compile(r"\b(StudioError|UsageError|FileError|DeviceError|ConnectionLost)\b")
WINDOW_SOURCES = [
    path
    for layer in ("frames", "devices", "tasks", "widgets", "app/window")
    for path in (ROOT / layer).rglob("*.py")
]
# Only `tofstudio record` and a script's result say how well the lens for ROS tools fits.
FOR_ROS_USERS = {"frames/formats/mcap/depth.py"}
STYLE_SHEET = re.compile(r"var\(--|:root")
# They hold the wordings, other programs' commands, and Python for the user to copy.
EXEMPT = {"frames/remedies.py", "devices/kit/host_commands.py", "tasks/snippets.py"}
# Another program's flag, and what a remote address is, are the same for every face.
SAME_EVERYWHERE = re.compile(r"`v4l2-ctl [^`]*`|(is not|as) `tofstudio serve`")


def texts_in(path):
    """The line and the text of each string that is no docstring."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            yield node.lineno, node.value


def names_a_face(text):
    if " " not in text or STYLE_SHEET.search(text):
        return False
    text = SAME_EVERYWHERE.sub("", text)
    return any(each.search(text) for each in (FLAG, COMMAND, KEYWORD, ADDRESS_OPTION))


def test_no_message_below_the_faces_names_a_flag_a_command_or_a_keyword():
    assert names_a_face("Choose another name, or add --force.")
    paths = [path for layer in ("frames", "devices", "tasks") for path in (ROOT / layer).rglob("*.py")]
    assert len(paths) > 100
    found = [
        f"{path.relative_to(ROOT)}:{line}: {text}"
        for path in paths
        if path.relative_to(ROOT).as_posix() not in EXEMPT
        for line, text in texts_in(path)
        if names_a_face(text)
    ]
    assert not found, "Use a remedy from frames/remedies.py:\n" + "\n".join(found)


@pytest.mark.parametrize("name", REMEDIES)
def test_each_wording_keeps_to_its_face(name):
    remedy = REMEDIES[name]
    assert remedy.name == name.lower()
    if remedy.script == remedy.command:  # a step on another computer, or in an address
        return
    for wording in (remedy.script, remedy.window):
        assert not FLAG.search(wording) and not COMMAND.search(wording)
    for wording in (remedy.command, remedy.window):
        assert not KEYWORD.search(wording) and "tasks." not in wording


@pytest.mark.parametrize("name", REMEDIES)
def test_the_window_names_no_flag_address_option_or_ros_message(name):
    assert not NOT_FOR_THE_WINDOW.search(REMEDIES[name].window)


def test_no_sentence_that_can_reach_the_window_names_a_ros_message_or_a_tool_that_is_gone():
    assert ROS_MESSAGE.search("The CameraInfo on /depth is damaged")
    found = [
        f"{path.relative_to(ROOT)}:{line}: {text}"
        for path in WINDOW_SOURCES
        if path.relative_to(ROOT).as_posix() not in FOR_ROS_USERS
        for line, text in texts_in(path)
        if len(text.split()) > 2 and ";" not in text and (ROS_MESSAGE.search(text) or OLD_TOOL.search(text))
    ]
    assert not found


def test_no_error_that_may_hold_advice_is_put_into_an_f_string():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in WINDOW_SOURCES
        for handler in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(handler, ast.ExceptHandler)
        and handler.type
        and OUR_ERROR.search(ast.unparse(handler.type))
        for node in ast.walk(handler)
        if isinstance(node, ast.FormattedValue) and getattr(node.value, "id", "") == handler.name
    ]
    assert not found, "Join them with Message(...)."


def test_each_call_that_a_remedy_names_exists():
    said = " ".join(each.script for each in REMEDIES.values())
    named = re.findall(r"\b(tasks|frames)\.(\w+)", said)
    assert named
    for package, name in named:
        assert hasattr({"tasks": tasks, "frames": frames}[package], name)


def test_each_use_of_a_remedy_fills_its_placeholders():
    wrong = []
    for path in (path for layer in ("frames", "devices", "tasks") for path in (ROOT / layer).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        nodes = list(ast.walk(ast.parse(source))) if "remedies" in source else []
        filled = {
            node.func.value: {each.arg for each in node.keywords}
            for node in nodes
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "filled"
        }
        for node in nodes:
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "remedies":
                remedy = REMEDIES[node.attr]
                wordings = remedy.script + remedy.command + remedy.window
                needed = {name for _, name, _, _ in Formatter().parse(wordings) if name}
                if not needed <= filled.get(node, set()):
                    wrong.append(f"{path.name}:{node.lineno}")
    assert not wrong


def test_an_existing_file_gets_the_advice_of_each_face(tmp_path, capsys, qtbot):
    path = tmp_path / "wall.ply"
    path.write_text("mine")
    with devices.open("sim://argos3d-p310") as camera, pytest.raises(frames.FileError) as caught:
        tasks.export(camera, path)
    assert "overwrite=True" in str(caught.value) and "--force" not in str(caught.value)

    assert main(["export", "sim://argos3d-p310", str(path)]) == 1
    printed = capsys.readouterr().err
    assert "--force" in printed and "overwrite" not in printed

    bar = NoticeBar()
    qtbot.addWidget(bar)
    bar.post(Notice("export", str(caught.value)))
    for shown in (bar.text(), tell(bar, "Export", str(caught.value)).text()):
        assert shown == f"{path} already exists. {remedies.OVERWRITE.window}"


def test_warnings_and_json_get_the_commands_advice(capsys):
    caveat = Message("No lens.", remedies.LOAD_LENS)
    with printed_warnings():
        logging.getLogger("tofstudio").warning("%s", caveat)
    print_json({"notes": [caveat]})
    printed = capsys.readouterr()
    assert "--lens-file" in printed.err and "--lens-file" in printed.out


@pytest.mark.parametrize("carry", [copy.deepcopy, lambda error: pickle.loads(pickle.dumps(error))])
def test_remedies_outlast_wrapping_and_copying(carry):
    inner = devices.DeviceError("No answer.", remedies.DIAGNOSE.filled(host="{cam}"))
    error = carry(frames.FileError("Recording failed.", inner, "The file is kept."))
    assert cause_of(error) == "Recording failed. No answer. The file is kept."
    assert worded(error, "command").endswith("run `tofstudio doctor {cam}`. The file is kept.")
    assert remedies_of(error)["diagnose"].values == {"host": "{cam}"}


def test_remedies_cross_a_remote_link(qtbot):
    notice = Message("No lens.", remedies.LOAD_LENS)
    with devices.open("sim://argos3d-p310") as camera:

        def refuse(*_, **__):
            raise devices.DeviceError("No answer.", remedies.DIAGNOSE.filled(host="cam"))

        camera.do = refuse
        camera.notices.post("lens", notice)
        with tasks.serve(camera, port=0) as server, devices.open(server.address) as remote:
            qtbot.waitUntil(lambda: "lens" in remote.notices.current)
            assert worded(remote.notices.current["lens"].text, "window") == worded(notice, "window")
            with pytest.raises(devices.DeviceError) as caught:
                remote.do("save", yes=True)
    assert worded(caught.value, "command") == "No answer. To find the cause, run `tofstudio doctor cam`."
