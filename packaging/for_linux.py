"""The .deb and the portable archive. Both hold the same program folder."""

from __future__ import annotations

import gzip
import hashlib
from collections.abc import Iterable
from pathlib import Path

import debian
import notices
import qt
import wheels
from project import HERE, ICON, PUBLISHER, SUMMARY, VERSION, BuildError, files_in, require, run, write

_DATA = HERE / "linux"
_XZ_LEVEL = 3  # higher ones take three times as long, to save a tenth

# The start of a library's name, and Debian's package for it. The first that fits counts.
_PACKAGE_OF_LIBRARY = {
    **dict.fromkeys(("ld-linux", "libc.", "libm.", "libdl.", "libpthread.", "librt.", "libutil."), "libc6 (>= 2.35)"),
    **dict.fromkeys(("libglib-2.0.", "libgthread-2.0."), "libglib2.0-0"),
    **dict.fromkeys(("libgl.", "libglx."), "libgl1"),
    **dict.fromkeys(("libssl.", "libcrypto."), "libssl3"),
    "libbrotlidec.": "libbrotli1",
    "libbz2.": "libbz2-1.0",
    "libdbus-1.": "libdbus-1-3",
    "libegl.": "libegl1",
    "libexpat.": "libexpat1",
    "libffi.": "libffi8",
    "libfontconfig.": "libfontconfig1",
    "libfreetype.": "libfreetype6",
    "libgcc_s.": "libgcc-s1",
    "liblzma.": "liblzma5",
    "libsqlite3.": "libsqlite3-0",
    "libstdc++.": "libstdc++6",
    "libx11.": "libx11-6",
    "libxkbcommon-x11.": "libxkbcommon-x11-0",
    "libz.": "zlib1g",
    "libzstd.": "libzstd1",
}  # fmt: skip
# These follow Debian's rule: libxcb-shm.so.0 is in libxcb-shm0.
_NAMED_BY_RULE = ("libxcb", "libx11-xcb", "libxkbcommon.", "libwayland-")
_NOT_LINKED = ("fonts-dejavu-core | fonts-liberation | fonts-noto-core",)


def build_deb(work: Path, output: Path) -> Path:
    require("dpkg-deb", "objdump")
    root = work / "deb"
    program, share = root / "usr/lib/tofstudio", root / "usr/share"
    _stage(program, [])
    _link(root / "usr/bin/tofstudio", "../lib/tofstudio/tofstudio")
    write(share / "applications/tofstudio.desktop", (_DATA / "tofstudio.desktop").read_bytes())
    write(share / "mime/packages/tofstudio.xml", (_DATA / "tofstudio.xml").read_bytes())
    write(share / "icons/hicolor/scalable/apps/tofstudio.svg", ICON.read_bytes())
    page = run(program / "python/bin/python", "-B", HERE / "manpage.py")
    write(share / "man/man1/tofstudio.1.gz", gzip.compress(page.encode(), mtime=0))
    texts = [(program / name).read_bytes() for name in ("LICENSE.txt", notices.FILE_NAME)]
    write(share / "doc/tofstudio/copyright", b"\n\n".join(texts))
    _link(share / "doc/tofstudio/manual", "../../../lib/tofstudio/python/packages/tofstudio/docs")

    files = [path for path in files_in(root) if not path.is_symlink()]
    sums = (f"{hashlib.md5(path.read_bytes()).hexdigest()}  {path.relative_to(root)}\n" for path in files)
    write(root / "DEBIAN/md5sums", "".join(sums))
    size_kib = sum(path.stat().st_size // 1024 + 1 for path in files)
    write(root / "DEBIAN/control", control(packages_for(_outside_libraries(program)), size_kib))
    target = output / f"tofstudio_{VERSION}_amd64.deb"
    run("dpkg-deb", "--root-owner-group", "-Zxz", f"-z{_XZ_LEVEL}", "--build", root, target)
    return target


def build_portable(work: Path, output: Path) -> Path:
    require("objdump", "xz")
    program = work / f"tofstudio-{VERSION}"
    _stage(
        program,
        [(f"{name} {debian.version_of(name)}", [debian.copyright_of(name)]) for name in debian.X_PACKAGES],
    )
    for library in (debian.unpacked() / debian.LIBRARY_FOLDER).glob("libxcb-*.so.?"):
        write(program / "x11" / library.name, library.read_bytes())
    target = output / f"tofstudio-{VERSION}-linux-x86_64.tar.xz"
    options = ("--owner=0", "--group=0", "--sort=name", f"--use-compress-program=xz -{_XZ_LEVEL} -T0")
    run("tar", "--create", *options, "--file", target, program.name, cwd=work)
    return target


def control(depends: Iterable[str], size_kib: int) -> str:
    template = (_DATA / "control").read_text(encoding="utf-8")
    return template.format(
        version=VERSION, publisher=PUBLISHER, summary=SUMMARY, size_kib=size_kib, depends=", ".join(depends)
    )


def packages_for(libraries: Iterable[str]) -> list[str]:
    packages = set(_NOT_LINKED)
    for library in libraries:
        known = [package for start, package in _PACKAGE_OF_LIBRARY.items() if library.startswith(start)]
        if not known and not library.startswith(_NAMED_BY_RULE):
            raise BuildError(f"Something links to {library}. Name its package in packaging/for_linux.py.")
        packages.add(known[0] if known else library.replace(".so.", ""))
    return sorted(packages)


def _stage(program: Path, extra_parts: list[notices.Part]) -> None:
    python = program / "python"
    debian.install_python(python)
    wheels.install("linux", python / "packages")
    qt.prune(python / "packages", "linux")
    debian.compile_bytecode(python)
    write(program / "tofstudio", (_DATA / "tofstudio").read_bytes(), 0o755)
    interpreter = debian.PYTHON_PACKAGES[0]
    parts: list[notices.Part] = [
        (f"Python {debian.version_of(interpreter)}, as built by Debian", [debian.copyright_of(interpreter)]),
        ("ICU, which comes with Qt", [debian.copyright_of("libicu72")]),
    ]
    notices.write_notices(program, python / "packages", parts + extra_parts)


def _outside_libraries(program: Path) -> set[str]:
    binaries = [program / "python/bin/python", *program.rglob("*.so"), *program.rglob("*.so.*")]
    return qt.linked(binaries) - {path.name.lower() for path in binaries}


def _link(path: Path, target: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.symlink_to(target)
