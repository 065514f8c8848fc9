"""Draws points and lines with OpenGL into an image.

An OpenGL widget would make Qt compose the whole window with OpenGL, which costs more than the cloud itself on a
software renderer, loses its context when undocked, and blanks the window where OpenGL is broken.
"""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from PySide6.QtCore import QSize
from PySide6.QtGui import QColor, QGuiApplication, QImage, QOffscreenSurface, QOpenGLContext
from PySide6.QtOpenGL import QOpenGLFramebufferObject, QOpenGLShader, QOpenGLShaderProgram

from ...frames.frame import Array
from .cloud_shading import Projected, shade
from .cloud_splats import Splats

_VERTEX_SHADER = """#version 120
attribute vec3 position;
attribute vec4 colour;
uniform mat4 matrix;
uniform vec2 size;  // pixels at unit depth, and the most
varying vec3 shade;
void main() {
    gl_Position = matrix * vec4(position, 1.0);
    gl_PointSize = clamp(size.x / gl_Position.w, 1.5, size.y);
    shade = colour.bgr;
}"""
_FRAGMENT_SHADER = """#version 120
varying vec3 shade;
void main() { gl_FragColor = vec4(shade, 1.0); }"""


class NoOpenGL(Exception):
    pass


class Renderer:
    """One context for all clouds, on the GUI thread."""

    def __init__(self) -> None:
        if os.environ.get("TOFSTUDIO_NO_OPENGL"):
            raise NoOpenGL("TOFSTUDIO_NO_OPENGL is set")
        self._context = QOpenGLContext()
        self._surface = QOffscreenSurface()
        self._surface.create()
        if not self._context.create() or not self._context.makeCurrent(self._surface):
            raise NoOpenGL("the system offers no OpenGL context")
        if self._context.isOpenGLES() or self._context.format().version() < (2, 1):
            raise NoOpenGL("the system's OpenGL is older than version 2.1")
        try:
            self._gl = gl = import_opengl()
            names = map(self._context.functions().glGetString, (gl.GL_RENDERER, gl.GL_VERSION))
            self.description = ", ".join(map(str, names))
            buffer = ctypes.c_uint()
            gl.glGenBuffers(1, ctypes.byref(buffer))
        except Exception as error:
            raise NoOpenGL(f"PyOpenGL cannot use the system's OpenGL ({error})") from error
        self.in_software = "llvmpipe" in self.description
        """Then OpenGL draws only the lines, and only when they change."""
        self._program = program = QOpenGLShaderProgram()
        program.addShaderFromSourceCode(QOpenGLShader.ShaderTypeBit.Vertex, _VERTEX_SHADER)
        program.addShaderFromSourceCode(QOpenGLShader.ShaderTypeBit.Fragment, _FRAGMENT_SHADER)
        program.bindAttributeLocation("position", 0)
        program.bindAttributeLocation("colour", 1)
        if not program.link() or not program.bind():
            raise NoOpenGL(f"the shaders don't compile ({program.log().strip()})")
        self._matrix, self._size = program.uniformLocation("matrix"), program.uniformLocation("size")
        self._target: QOpenGLFramebufferObject | None = None
        gl.glEnable(gl.GL_DEPTH_TEST)
        gl.glEnable(gl.GL_VERTEX_PROGRAM_POINT_SIZE)
        gl.glBindBuffer(gl.GL_ARRAY_BUFFER, buffer.value)
        gl.glEnableVertexAttribArray(0)
        gl.glEnableVertexAttribArray(1)
        gl.glVertexAttribPointer(0, 3, gl.GL_FLOAT, False, 16, ctypes.c_void_p(0))
        gl.glVertexAttribPointer(1, 4, gl.GL_UNSIGNED_BYTE, True, 16, ctypes.c_void_p(12))

    def render(
        self,
        image: QImage,
        background: str,
        points: Sequence[tuple[Array, Array]],
        lines: Sequence[tuple[Array, Array]],
        size: tuple[float, float],
        kept: dict[object, Splats],
        depth_limits: tuple[float, float],
        shaded: bool,
    ) -> None:
        """Fill an RGB32 `image`. `points` and `lines` are pairs of a matrix and `vertices`. `size` is the shader's.

        Each canvas has a `kept` of its own, for what can be used again in its next picture.
        """
        pixels = np.frombuffer(image.bits(), np.uint32).reshape(image.height(), image.width())
        points = points or [(np.eye(4), np.zeros((0, 4), np.float32))]
        projected = Projected.of(points, image.width(), image.height())
        if shaded:
            shade(projected, image.width(), image.height(), size[0])
        if not self.in_software:
            points = _recoloured(points, projected)
            self._draw(pixels, background, points, lines, size)
            return
        key = (pixels.shape, background, size[1], *(each.tobytes() for batch in lines for each in batch))
        if (splats := kept.get(key)) is None:
            self._draw(pixels, background, (), lines, size)
            depths = np.empty(pixels.shape, np.float32)
            self._read(depths, self._gl.GL_DEPTH_COMPONENT, self._gl.GL_FLOAT)
            kept.clear()
            near, far = depth_limits
            lined = depths < 1
            log_depths = np.full(pixels.shape, np.inf, np.float32)
            log_depths[lined] = np.log(near * far / (far - depths[lined].astype(float) * (far - near)))
            splats = kept[key] = Splats(pixels, log_depths, QColor(background).rgb(), size[1])
        splats.draw(pixels, projected, size)

    def _draw(
        self,
        pixels: Array,
        background: str,
        points: Sequence[tuple[Array, Array]],
        lines: Sequence[tuple[Array, Array]],
        size: tuple[float, float],
    ) -> None:
        gl, (height, width) = self._gl, pixels.shape
        if not self._context.makeCurrent(self._surface):
            raise NoOpenGL("the OpenGL context was lost")
        self._bind_target(QSize(width, height))
        colour = QColor(background)
        gl.glViewport(0, 0, width, height)
        gl.glClearColor(colour.redF(), colour.greenF(), colour.blueF(), 1)
        gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT)
        gl.glUniform2f(self._size, *size)
        for mode, batches in ((gl.GL_LINES, lines), (gl.GL_POINTS, points)):
            for matrix, data in batches:
                if not len(data):
                    continue
                gl.glUniformMatrix4fv(self._matrix, 1, True, matrix.astype(np.float32))
                gl.glBufferData(
                    gl.GL_ARRAY_BUFFER, data.nbytes, ctypes.c_void_p(data.ctypes.data), gl.GL_STREAM_DRAW
                )
                gl.glDrawArrays(mode, 0, len(data))
        self._read(pixels, gl.GL_BGRA, gl.GL_UNSIGNED_BYTE)

    def _read(self, into: Array, what: int, kind: int) -> None:
        self._gl.glReadPixels(
            0, 0, into.shape[1], into.shape[0], what, kind, ctypes.c_void_p(into.ctypes.data)
        )

    def _bind_target(self, size: QSize) -> None:
        if self._target is None or self._target.size() != size:
            self._target = QOpenGLFramebufferObject(size, QOpenGLFramebufferObject.Attachment.Depth)
            if not self._target.bind():
                self._target = None
                raise NoOpenGL("OpenGL cannot draw off screen")


def _recoloured(points: Sequence[tuple[Array, Array]], projected: Projected) -> list[tuple[Array, Array]]:
    joined = np.concatenate([data for _, data in points])
    joined.view(np.uint32)[projected.indices, 3] = projected.colours
    parts = np.split(joined, np.cumsum([len(data) for _, data in points])[:-1])
    return [(matrix, part) for (matrix, _), part in zip(points, parts, strict=True)]


@cache
def renderer() -> Renderer | NoOpenGL:
    """The renderer, or why there is none."""
    try:
        return Renderer()
    except NoOpenGL as error:
        return error


def is_started() -> bool:
    return bool(renderer.cache_info().currsize)


def vertices(points: Array, colours: Array | int) -> Array:
    """Rows of x, y, z and a 0xAARRGGBB colour."""
    packed = np.empty((len(points), 4), np.float32)
    for axis in range(3):  # numpy is slow at copying rows of three
        packed[:, axis] = points[:, axis]
    packed.view(np.uint32)[:, 3] = colours
    return packed


def import_opengl() -> Any:
    """It is slow, and any thread may do it."""
    if sys.platform == "linux":  # left alone, PyOpenGL takes EGL in a Wayland session even when Qt uses GLX
        os.environ["PYOPENGL_PLATFORM"] = (
            "egl" if QGuiApplication.platformName().startswith("wayland") else "glx"
        )
    import OpenGL

    OpenGL.ERROR_CHECKING = OpenGL.ERROR_LOGGING = False
    # The plain bindings of OpenGL 2. All of `OpenGL.GL` would take four times as long, and 11 MB more.
    from OpenGL.raw.GL.VERSION import GL_1_1, GL_1_2, GL_1_5, GL_2_0

    return SimpleNamespace(**(vars(GL_1_1) | vars(GL_1_2) | vars(GL_1_5) | vars(GL_2_0)))
