"""The Argos3D-P310, the TIM-UP-19K-S3-ETH, and the other time-of-flight cameras of their family."""

from .models import has_manual
from .models import COMMON_MAP, find_model, once_common

__all__ = [
    "COMMON_MAP",
    "find_model",
    "has_manual",
    "once_common",
]
