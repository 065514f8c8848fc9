from support.hurry import hurry

__all__ = ["hurry"]
