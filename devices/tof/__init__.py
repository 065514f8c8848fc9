"""The Argos3D-P310 and TIM-UP-19K-S3-ETH time-of-flight cameras."""

from .models import find_model

__all__ = ["find_model"]
