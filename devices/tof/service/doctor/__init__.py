"""Why a ToF camera gives no picture."""

from .examine import CameraExaminer, diagnose

__all__ = ["CameraExaminer", "diagnose"]
