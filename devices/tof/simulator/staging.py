"""Changing what a running simulator sees: a wall in place of its scene, and a cap on its lens."""

from __future__ import annotations

from ....frames.errors import UsageError
from .board import Board
from .scenes import FURTHEST_WALL_MM, NEAREST_WALL_MM, DepthScene, Wall


class Stage:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._first = self._uncovered = board.scene

    def wall_distance_mm(self) -> float | None:
        scene = self._board.scene
        return scene.z_mm if isinstance(scene, Wall) and scene.albedo else None

    def move_wall(self, distance_mm: float) -> None:
        if not NEAREST_WALL_MM <= distance_mm <= FURTHEST_WALL_MM:
            raise UsageError(
                f"The simulated wall cannot stand at {distance_mm:g} mm. "
                f"Choose from {NEAREST_WALL_MM} to {FURTHEST_WALL_MM} mm."
            )
        self._show(Wall(distance_mm, lens=self._first.lens))

    def put_back(self) -> None:
        self._show(self._first)

    def cover_lens(self) -> None:
        self._board.scene = Wall(albedo=0, lens=self._first.lens)

    def uncover_lens(self) -> None:
        self._board.scene = self._uncovered

    def _show(self, scene: DepthScene) -> None:
        self._board.scene = self._uncovered = scene
