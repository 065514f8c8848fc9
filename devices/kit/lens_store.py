"""The lenses that this computer keeps for a camera."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...frames.lens import Lens, LensSource
from ...frames.lens_learning import RayLearner
from .camera_store import Kept, camera_name
from .folders import data_folder

KEPT_SOURCES: tuple[LensSource, ...] = ("file", "learned")
_FOLDER = "lenses"


def _kept_from(source: LensSource) -> Kept[tuple[Lens, float]]:
    def to_fields(value: tuple[Lens, float]) -> dict[str, Any]:
        lens, coverage = value
        return {
            "rays": lens.rays,
            "detail": lens.detail,
            "approximate": lens.approximate,
            "coverage": coverage,
        }

    def from_fields(fields: Mapping[str, Any]) -> tuple[Lens, float]:
        lens = Lens(fields["rays"], source, str(fields["detail"]), bool(fields["approximate"]))
        return lens, float(fields["coverage"])

    return Kept("lens", _FOLDER, 1, to_fields, from_fields, "Load or learn the lens again.", f".{source}.npz")


_KEPT = {source: _kept_from(source) for source in KEPT_SOURCES}
_PARTIAL = Kept(
    "rays", _FOLDER, 1, RayLearner.state, RayLearner.resumed, "Learn the lens again.", ".partial.npz"
)


class LensStore:
    """One lens from each of `KEPT_SOURCES`, under a name that only this camera has."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._silent_mark = data_folder(_FOLDER) / f"{name}.silent"

    @classmethod
    def of(cls, model: str, serial: str, simulated: bool) -> LensStore | None:
        """None without a serial number, since another camera may come to have the same address."""
        return cls(camera_name(model, serial, simulated)) if serial.strip("0") else None

    def path(self, source: LensSource) -> Path:
        return _KEPT[source].path(self._name)

    @property
    def holds_lens(self) -> bool:
        return any(os.path.exists(self.path(source)) for source in KEPT_SOURCES)

    def read(self, source: LensSource) -> tuple[Lens, float] | None:
        """The lens, and the share of its rays that were measured. Raises FileError."""
        return _KEPT[source].read(self._name)

    def write(self, lens: Lens, coverage: float = 1.0) -> None:
        _KEPT[lens.source].write(self._name, (lens, coverage))

    def read_partial(self) -> RayLearner | None:
        """What earlier tries saw, if they left the lens incomplete. Raises FileError."""
        return _PARTIAL.read(self._name)

    def write_partial(self, rays: RayLearner) -> None:
        _PARTIAL.write(self._name, rays)

    def remove(self, sources: tuple[LensSource, ...] = KEPT_SOURCES) -> None:
        for source in sources:
            _KEPT[source].remove(self._name)
        _PARTIAL.remove(self._name)

    @property
    def ignores_table(self) -> bool:
        """Whether the camera left the last request for its lens table unanswered. It is only a hint."""
        return os.path.exists(self._silent_mark)

    @ignores_table.setter
    def ignores_table(self, ignores: bool) -> None:
        with suppress(OSError):
            if ignores:
                self._silent_mark.parent.mkdir(parents=True, exist_ok=True)
                self._silent_mark.touch()
            else:
                self._silent_mark.unlink(missing_ok=True)
