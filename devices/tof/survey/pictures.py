"""The survey's questions about what a camera's pixels mean."""

from __future__ import annotations

import numpy as np

from ....frames.codes import DISTANCE_CODES, Z_CODES
from ....frames.frame import Array, Frame, Reason
from ....frames.lens import Lens
from ...kit.survey import Answer, CannotTry
from .trial import Trial, is_in_format

PHASES, _WITH_POINTS, _PATTERN, _DISTANCE = 56, 72, 88, 0
_LEAST_PIXELS = 100
# Three coordinates and the distance are each rounded to a millimetre.
_ROUNDING_MM, _LENGTH_SHARE = 2, 0.002
# A signed number that swings about 0 reads as both very small and very large.
_NEAR_ZERO, _SWINGING_SHARE = 0x1000, 0.05


class PictureQuestions:
    def __init__(self, trial: Trial) -> None:
        self._trial = trial

    def formats(self) -> Answer:
        formats = self._trial.formats
        if missing := [each for each in formats if self._trial.sample(each) is None]:
            return Answer(False, f"These formats bring no frame: {', '.join(map(str, missing))}.")
        return Answer(True, f"Frames came in the formats {', '.join(map(str, formats))}.")

    def pattern(self) -> Answer:
        frame = self._trial.require_sample(_PATTERN)
        index = np.arange(frame.reason.size).astype(np.uint16).reshape(frame.shape)
        expected = {"test0": index, "test1": 0xBEEF, "test2": index * index, "test3": 0}
        wrong = [name for name in expected if name not in frame or (frame[name] != expected[name]).any()]
        if wrong:
            return Answer(False, f"These channels differ: {', '.join(wrong)}.")
        return Answer(True, "Each pixel of all four channels is right.")

    def lengths(self) -> Answer:
        frame, valid, points = self._points()
        distance = frame["distance"][valid].astype(float)
        length = np.linalg.norm(points, axis=1)
        error_mm = float(np.median(np.abs(length - distance)))
        holds = error_mm <= _ROUNDING_MM + _LENGTH_SHARE * float(np.median(distance))
        return Answer(holds, f"They differ by {error_mm:.1f} mm, as the median of {valid.sum()} pixels.")

    def directions(self, table: Lens | None) -> Answer:
        if table is None:
            raise CannotTry("The camera gave no lens table to compare with.")
        frame, valid, points = self._points()
        if table.shape != frame.shape:
            return Answer(False, "The table and the frames differ in size.")
        length = np.linalg.norm(points, axis=1)
        error_mm = float(np.nanmedian(np.linalg.norm(points - table.rays[valid] * length[:, None], axis=1)))
        holds = error_mm <= _ROUNDING_MM + _LENGTH_SHARE * float(np.median(length))
        return Answer(
            holds, f"They lie {error_mm:.1f} mm from their rays, as the median of {valid.sum()} pixels."
        )

    def invalid_points(self) -> Answer:
        frame = self._trial.require_sample(_WITH_POINTS)
        if not np.isin(frame["distance"], list(DISTANCE_CODES.values())).any():
            frame = self._dark_frame()
        seen = wrong = 0
        for reason, code in DISTANCE_CODES.items():
            pixels = frame["distance"] == code
            coded = (frame["z"] == Z_CODES[reason]) & (frame["x"] == 0) & (frame["y"] == 0)
            seen += int(pixels.sum())
            wrong += int((pixels & ~coded).sum())
        if not seen:
            raise CannotTry("No pixel is invalid. Point the camera at something far or dark.")
        return Answer(not wrong, f"{seen - wrong} of {seen} invalid pixels are marked so.")

    def codes(self) -> Answer:
        distance = self._trial.require_sample(_DISTANCE)["distance"]
        if codes := np.unique(distance[(distance >= 2) & (distance <= 9)]).tolist():
            return Answer(False, f"These codes occur: {', '.join(map(str, codes))}.")
        return Answer(True, "None occurs in a frame of this scene.")

    def phases(self) -> Answer:
        values = np.array(list(self._trial.require_sample(PHASES).channels.values())).astype(np.uint16)
        low, high = float((values < _NEAR_ZERO).mean()), float((values > 0xFFFF - _NEAR_ZERO).mean())
        detail = f"{low:.0%} of the values lie just above 0, and {high:.0%} just below 65536."
        return Answer(min(low, high) < _SWINGING_SHARE, detail)

    def _points(self) -> tuple[Frame, Array, Array]:
        """A frame, which of its pixels are valid, and their points."""
        frame = self._trial.require_sample(_WITH_POINTS)
        valid = frame.reason == Reason.VALID
        if valid.sum() < _LEAST_PIXELS:
            raise CannotTry("Too few pixels are valid. Point the camera at a wall.")
        return frame, valid, np.stack([frame[axis][valid] for axis in "xyz"], axis=1).astype(float)

    def _dark_frame(self) -> Frame:
        trial = self._trial
        trial.shorter_exposure_us(1)  # which refuses while the exposure is automatic
        shortest_us = trial.camera.registers.map.find("IntegrationTime").limits[0]

        def is_dark(frame: Frame) -> bool:
            return is_in_format(frame, _WITH_POINTS) and bool(frame.reason.any())

        with trial.changed({"IntegrationTime": shortest_us, "ImageDataFormat": _WITH_POINTS}):
            return trial.first_frame(is_dark) or trial.require_sample(_WITH_POINTS)
