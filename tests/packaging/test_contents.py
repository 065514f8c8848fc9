import re
import runpy
import subprocess
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
RECIPES = [
    path
    for path in (*ROOT.glob("packaging/**/*"), *ROOT.glob(".github/**/*"))
    if path.is_file() and path.suffix not in (".pyc", ".lock")
]


@pytest.mark.parametrize(
    ("system", "markers"),
    [
        ("linux", {"sys_platform": "linux", "platform_system": "Linux", "platform_machine": "x86_64"}),
        ("windows", {"sys_platform": "win32", "platform_system": "Windows", "platform_machine": "AMD64"}),
    ],
)
def test_pins_satisfy_pyproject(recipe, system, markers):
    """If this fails, run `packaging/build.py lock`."""
    wheels = recipe("wheels")
    pins = wheels.pins(system)
    for wanted in map(Requirement, recipe("project").DEPENDENCIES):
        pin = pins.get(wheels.name_of(wanted.name))
        assert bool(pin) == (not wanted.marker or wanted.marker.evaluate(markers)), wanted
        if pin:
            assert re.fullmatch(r".+==(\S+) --hash=sha256:[0-9a-f]{64}", pin)[1] in wanted.specifier


@pytest.mark.parametrize(
    ("bits", "kernel", "with_qt"),
    [
        (64, "x86_64", True),
        (64, "aarch64", True),
        (32, "aarch64", False),
        (32, "x86_64", False),
        (64, "armv7l", False),
    ],
)
def test_qt_is_required_only_where_it_has_wheels(bits, kernel, with_qt):
    """The last case is a wheel that was built on a desktop, and is installed on a board."""
    wanted = map(Requirement, runpy.run_path(str(ROOT / "setup.py"))["requirements"](bits))
    names = {
        each.name for each in wanted if not each.marker or each.marker.evaluate({"platform_machine": kernel})
    }
    assert {"numpy", "websockets"} <= names and ("PySide6-Essentials" in names) == (
        "rosbags" in names
    ) == with_qt


def test_the_version_stands_only_in_the_package(recipe):
    project = recipe("project")
    spelt_out = re.compile(rf"(?<![\d.]){re.escape(project.VERSION)}(?![\d.])")
    paths = [*RECIPES, ROOT / "docs/installing.md", *ROOT.glob("app/**/*.py")]
    assert [path for path in paths if spelt_out.search(path.read_text(encoding="utf-8"))] == []


def test_the_wheel_takes_each_file_of_the_source_folders(recipe):
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    folders = [ROOT / setup["package-dir"][package] for package in setup["packages"]]
    assert {path.parent for path in ROOT.glob("*/__init__.py")} <= set(folders)
    present = {path for f in folders for path in recipe("project").files_in(f) if path.suffix != ".pyc"}
    taken = {path for f in folders for pattern in setup["package-data"]["*"] for path in f.glob(pattern)}
    assert ROOT / "tofstudio/py.typed" in taken and present - taken == set()


def test_a_package_without_a_licence_text_stops_the_build(recipe, tmp_path):
    project, notices = recipe("project"), recipe("notices")
    project.write(tmp_path / "some_thing-1.dist-info/METADATA", "Name: Some_Thing\nVersion: 1\n")
    with pytest.raises(project.BuildError, match=r"licences/some-thing\.txt"):
        list(notices.python_packages(tmp_path))
    project.write(text := tmp_path / "some_thing-1.dist-info/licenses/terms.md", "Terms")
    assert list(notices.python_packages(tmp_path)) == [("Some_Thing 1", [text])]


def test_no_further_qt_module_creeps_in(recipe):
    """Each adds to the installers' size, and some are under the GPL alone."""
    assert recipe("qt").modules() == {"QtCore", "QtGui", "QtWidgets", "QtSvg", "QtOpenGL", "QtOpenGLWidgets"}


def test_shell_scripts_pass_shellcheck(needs):
    needs("shellcheck")
    scripts = [
        path for path in (*RECIPES, ROOT / "run") if re.match(rb"#!.*sh\n|# shellcheck", path.read_bytes())
    ]
    done = subprocess.run(
        ["shellcheck", "--external-sources", "--severity=warning", *scripts],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert len(scripts) > 5 and done.returncode == 0, done.stdout


def test_release_workflow_names_scripts_that_exist():
    workflow = (ROOT / ".github/workflows/release.yml").read_text(encoding="utf-8")
    checks = re.search(r"check: \[(.*)\]", workflow)[1].split(", ")
    for name in (
        *re.findall(r"packaging/[\w/]+\.py", workflow),
        *(f"packaging/checks/{each}" for each in checks),
    ):
        assert (ROOT / name).is_file()
