"""Redraw one figure quickly.

Most of Matplotlib's time goes into making axes, laying them out and drawing their ticks. A
canvas does that once, keeps the pixels, and paints only the data on top until the axes change.
"""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.category import UnitData
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

Draw = Callable[..., str | None]
Layout = Callable[[Figure], Sequence[Axes]]


class Canvas:
    """A figure that `draw(axes, **values)` fills again and again."""

    def __init__(self, draw: Draw, layout: Layout, size: tuple[float, float]) -> None:
        self.figure = Figure(figsize=size, layout="constrained")
        self._agg = FigureCanvasAgg(self.figure)
        self._draw = draw
        self._axes = list(layout(self.figure))
        self.figure.set_layout_engine("none")
        self._frame: object = None
        self._pixels: Any = None
        self._room: list[int] = []

    def render(self, values: dict[str, Any]) -> tuple[bytes, str]:
        """The picture as PNG, and the caption that `draw` returned."""
        for ax in self._axes:
            _strip(ax)
        caption = self._draw(self._axes, **values)
        frame = [_describe_frame(ax) for ax in self._axes]
        if frame != self._frame:
            self._make_room(frame)
            self._draw_frame()
            self._frame = frame
        self._agg.restore_region(self._pixels)
        for ax in self._axes:
            for artist in sorted(_content(ax), key=Artist.get_zorder):
                ax.draw_artist(artist)
        png = io.BytesIO()
        picture = Image.fromarray(np.asarray(self._agg.buffer_rgba())).convert("RGB")
        picture.save(png, "png", compress_level=1)
        return png.getvalue(), caption or ""

    def _make_room(self, frame: list[tuple]) -> None:
        """Lay out again only when a label needs more room than any before, so axes stay put."""
        needed = [max(map(len, labels), default=0) for *_, y_labels in frame for labels in y_labels]
        if not self._room or any(a > b for a, b in zip(needed, self._room, strict=True)):
            ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06).execute(self.figure)
            self._room = list(map(max, needed, self._room or needed))

    def _draw_frame(self) -> None:
        content = [artist for ax in self._axes for artist in _content(ax)]
        for artist in content:
            artist.set_animated(True)  # a full draw skips these
        self._agg.draw()
        self._pixels = self._agg.copy_from_bbox(self.figure.bbox)
        for artist in content:
            artist.set_animated(False)


def _data(ax: Axes) -> list[Artist]:
    """What a drawing function added to the axes."""
    kinds = (ax.images, ax.collections, ax.patches, ax.lines, ax.texts, ax.tables, ax.artists)
    added = {artist for kind in kinds for artist in kind} | {*ax.child_axes, ax.get_legend()}
    return [artist for artist in ax.get_children() if artist in added]


def _content(ax: Axes) -> list[Artist]:
    """What is painted anew each time. Three-dimensional axes must be drawn whole."""
    return [] if ax.name == "3d" else [*_data(ax), ax.title]


def _strip(ax: Axes) -> None:
    """Undo a drawing. `ax.clear()` would also throw away the ticks, which are slow to make."""
    for artist in _data(ax):
        artist.remove()
    ax.containers.clear()
    ax.title.set_text("")
    ax.set_prop_cycle(None)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_units(), UnitData):
            axis.set_units(UnitData())
        if axis.get_inverted():
            axis.set_inverted(False)
    ax.relim()
    ax.set_autoscale_on(True)


def _describe_frame(ax: Axes) -> tuple:
    """All that the kept pixels depend on. The last entry is the text that needs width."""
    x, y = (
        (ticks := list(axis.get_majorticklocs()), axis.get_major_formatter().format_ticks(ticks))
        for axis in (ax.xaxis, ax.yaxis)
    )
    always_new = object() if ax.name == "3d" or ax.images else None
    titles = [ax.get_title(side) for side in ("left", "right")]
    scales = ax.get_xscale(), ax.get_yscale(), ax.get_aspect(), ax.axison
    labels = ax.get_xlabel(), ax.get_ylabel()
    return always_new, ax.get_xlim(), ax.get_ylim(), scales, labels, titles, x, y[0], [y[1]]
