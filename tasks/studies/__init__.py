"""The studies that characterise a camera, the file that keeps them, and their report."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .changing import OffsetCorrection, SettingsComparison
    from .file import STUDY_SUFFIX, Study
    from .measuring import (
        USUAL_WARMUP_S, compare, kept_by, measure_linearity, measure_precision, measure_scene, measure_warmup,
    )
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "STUDY_SUFFIX", "USUAL_WARMUP_S", "OffsetCorrection", "SettingsComparison", "Study", "compare", "kept_by",
    "measure_linearity", "measure_precision", "measure_scene", "measure_warmup",
]
