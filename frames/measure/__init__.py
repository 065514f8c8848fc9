"""Figures from frames: regions, marks, depth quality and scan lines."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .degrees import CELSIUS, UNITS, Unit
    from .floor import MOUNTINGS, STEEPEST_DEG, FloorFit, check_mounting, fit_floor
    from .marks import Curve, DistanceMark, FigureHistory, LineMark, Mark, PixelMark, RegionMark
    from .meter import QualityMeter, Sameness
    from .quality import (
        FIGURES, MOVED, NOT_FLAT, REGION_FRACTION, USUAL_FRAMES, Figure, Quality, Target,
        check_noise_map_path,
    )
    from .regions import Pixel, Region, emptiness, measurable
    from .scan_lines import (
        Circle, Contour, HeightMap, Line, ProfileStack, Span, Travel, fit_circle, fit_line, range_outline,
        span_between,
    )
    from .target_plane import TargetPlane
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CELSIUS", "FIGURES", "MOUNTINGS", "MOVED", "NOT_FLAT", "REGION_FRACTION", "STEEPEST_DEG", "UNITS",
    "USUAL_FRAMES", "Circle", "Contour", "Curve", "DistanceMark", "Figure", "FigureHistory", "FloorFit",
    "HeightMap", "Line", "LineMark", "Mark", "Pixel", "PixelMark", "ProfileStack", "Quality", "QualityMeter",
    "Region", "RegionMark", "Sameness", "Span", "Target", "TargetPlane", "Travel", "Unit", "check_mounting",
    "check_noise_map_path", "emptiness", "fit_circle", "fit_floor", "fit_line", "measurable", "range_outline",
    "span_between",
]
