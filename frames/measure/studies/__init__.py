"""The arithmetic of the studies: warm-up, linearity, precision and comparison. docs/studies.md defines them."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .conditions import (
        ALIKE,
        FINE,
        FINEST_NOISE_MM,
        LEAST_FILL,
        MANY_PIXELS,
        NOISE_DOUBTS,
        RELIT,
        SAME_EXPOSURE,
        amplitude_changed,
        frames_alike,
        restarted_between,
    )
    from .differences import SideBySide, compare_scenes, one_side
    from .drift import USUAL_TOLERANCE_MM, Warmup, WarmupLog
    from .findings import (
        PALETTES,
        Cell,
        Estimate,
        Findings,
        Graph,
        Origin,
        Picture,
        checked_number,
        distinct,
        duration_text,
        picture,
        series,
        student_t,
    )
    from .noise import USUAL_NOISE_MM, USUAL_REFLECTIVITY, WHITE, Precision, RangeWish, fit_precision
    from .scene import CENTRE_SHARE, Scene, checked_region, unambiguous_range_mm
    from .stations import Station, parse_distance, station_of
    from .wiggling import Linearity, fit_linearity
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "ALIKE",
    "CENTRE_SHARE",
    "FINE",
    "FINEST_NOISE_MM",
    "LEAST_FILL",
    "MANY_PIXELS",
    "NOISE_DOUBTS",
    "PALETTES",
    "RELIT",
    "SAME_EXPOSURE",
    "USUAL_NOISE_MM",
    "USUAL_REFLECTIVITY",
    "USUAL_TOLERANCE_MM",
    "WHITE",
    "Cell",
    "Estimate",
    "Findings",
    "Graph",
    "Linearity",
    "Origin",
    "Picture",
    "Precision",
    "RangeWish",
    "Scene",
    "SideBySide",
    "Station",
    "Warmup",
    "WarmupLog",
    "amplitude_changed",
    "checked_number",
    "checked_region",
    "compare_scenes",
    "distinct",
    "duration_text",
    "fit_linearity",
    "fit_precision",
    "frames_alike",
    "one_side",
    "parse_distance",
    "picture",
    "restarted_between",
    "series",
    "station_of",
    "student_t",
    "unambiguous_range_mm",
]
