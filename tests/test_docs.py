"""The manual's examples run, its commands exist, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from tofstudio.app.cli.dispatch import command_names, command_parser
from tofstudio.app.window.manual import Manual, heading_anchor
from tofstudio.devices.registers import loader
from tofstudio.tasks.profiles.file import parse_profile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return [
        code
        for tag, code in re.findall(r"^```(\w*)\n(.*?)^```", text_of(name), re.M | re.S)
        if tag == language
    ]


def test_the_command_line_examples_run(cli, tmp_path):
    lines = blocks("command-line.md", "")[0].splitlines()
    assert len(lines) > 10
    for line in lines:
        assert "sim://" in line or "room.mcap" in line, "only simulators and files may be opened"
        assert cli(*shlex.split(line)[1:], cwd=tmp_path).stdout


@pytest.mark.parametrize("page", ["../README.md", "first-steps.md"])
def test_a_newcomers_commands_run_and_end_by_themselves(page, cli, tmp_path):
    lines = [line for code in blocks(page, "sh") for line in code.splitlines()]
    assert len(lines) >= 3
    for line in lines:
        assert not re.search(r"\d+\.\d+\.\d+\.\d+", line), "only simulators and files may be opened"
        assert cli(*shlex.split(line)[1:], cwd=tmp_path).stdout


def test_the_example_profile_and_map_load(tmp_path):
    assert len(parse_profile(blocks("file-formats.md", "toml")[0]).values) == 4
    (example,) = (code for code in blocks("adding-a-device.md", "toml") if "extends =" in code)
    (tmp_path / "example.toml").write_text(example, encoding="utf-8")
    assert loader.load_map(tmp_path / "example.toml").find("gain").physical(240) == 24


def test_each_command_in_a_code_block_parses():
    checked = 0
    for page in PAGES:
        for name, rest in re.findall(
            r"^ *tofstudio (\w+) (.*?)(?:  .*)?$", page.read_text(encoding="utf-8"), re.M
        ):
            command_parser(name).parse_args(shlex.split(re.sub(r"[][]", "", rest), comments=True))
            checked += 1
    assert checked > 25


def test_each_command_and_page_is_listed():
    table = text_of("command-line.md").partition("## Commands")[2]
    assert sorted(set(re.findall(r"^\| `(\w+)", table, re.M))) == command_names()
    assert all(f"({page.name})" in text_of("index.md") for page in PAGES[1:] if page.name != "index.md")


def test_each_picture_is_shown_and_made_by_the_script():
    shown = {name for page in PAGES for name in re.findall(r"images/(\w+)\.png", page.read_text("utf-8"))}
    assert shown == {path.stem for path in (ROOT / "docs/images").iterdir()}
    script = (ROOT / "scripts/screenshots.py").read_text(encoding="utf-8")
    assert shown == set(re.findall(r"^def (\w+)\(scene: Scene\)", script, re.M))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in map(heading_anchor, headings), f"{target}#{anchor}"


def test_help_shows_and_searches_the_manual(studio):
    studio.menu("Help", "Manual")
    manual = studio.dialog(Manual)
    assert manual.contents.count() == len(PAGES) - 1
    manual.search.setText("clears when it is read")
    assert manual.contents.currentItem().text() == "Registers and profiles"
    assert manual.page.textCursor().selectedText() == "clears when it is read"


def test_help_shows_every_paragraph_of_a_long_page(studio):
    studio.menu("Help", "Manual")
    manual = studio.dialog(Manual)
    manual.show_page("reference-tasks.md")
    document = manual.page.document()
    document.documentLayout().blockBoundingRect(document.lastBlock())  # lays out the whole page
    blocks = map(document.findBlockByNumber, range(document.blockCount()))
    assert [block.text() for block in blocks if block.text() and not block.layout().lineCount()] == []


def test_the_architecture_names_files_that_exist():
    folders = "frames|devices|tasks|widgets|app|scripts|resources"
    paths = re.findall(rf"`((?:{folders})/[\w/.-]*)`", text_of("architecture.md"))
    assert len(paths) > 30 and [path for path in paths if not (ROOT / path).exists()] == []
