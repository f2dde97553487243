"""A plot as an image inside the report."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure

from alcmodel.report.page import Image
from alcmodel.report.plots import style

_POINTS_PER_INCH = 72
_PADDING = 4
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
# Text stays text, so that the browser supplies any script; a fixed salt makes builds repeatable.
_SETTINGS: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "alcmodel",
    # Each font in the list is looked up for every word, by matplotlib and then by the browser.
    "font.sans-serif": ["DejaVu Sans"],
}


def image(plot: Callable[..., Axes], *arguments: Any, **keywords: Any) -> Image:
    """Draw with matplotlib's defaults, whatever the user has set, and without pyplot."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support .* natively")
        figure = Figure((style.WIDTH, style.HEIGHT), dpi=_POINTS_PER_INCH)
        FigureCanvasSVG(figure)
        ax = plot(*arguments, ax=figure.add_subplot(), **keywords)
        if ax.yaxis_inverted():
            figure.set_figheight(style.height_for(row.get_text() for row in ax.get_yticklabels()))
        elif legend := ax.get_legend():
            # A legend of many long names must not squeeze the axes.
            names = [text.get_text() for text in legend.get_texts()]
            lines = sum(name.count("\n") + 1 for name in names) / style.legend_columns(names)
            figure.set_figheight(style.HEIGHT + 0.15 * max(lines - 3, 0))
        # One renderer measures and draws, as matplotlib keeps the sizes of words by renderer.
        stream, (width, height) = io.StringIO(), figure.get_size_inches() * _POINTS_PER_INCH
        renderer = RendererSVG(width, height, stream, metadata=_NO_METADATA)
        _fill(ax, renderer, width, height)
        figure.draw(renderer)
        renderer.finalize()
    title = (ax.get_title("left") or ax.get_title("right")).replace(r"\$", "$").replace("\n", " ")
    svg = base64.b64encode(stream.getvalue().encode()).decode()
    return Image(f"data:image/svg+xml;base64,{svg}", title)


def _fill(ax: Axes, renderer: RendererSVG, width: float, height: float) -> None:
    """Let the axes and their words fill the figure, in one pass where matplotlib takes three."""
    inner = ax.get_window_extent().frozen()
    words = [*ax.texts, *filter(None, [ax.get_legend()])]
    outer = ax.get_tightbbox(renderer, bbox_extra_artists=words, for_layout_only=True) or inner
    left, bottom = np.subtract(inner.min, outer.min) + _PADDING
    right, top = np.subtract(outer.max, inner.max) + _PADDING
    right = max(right, 3 * _PADDING)
    size = (width - left - right) / width, (height - bottom - top) / height
    ax.set_position((left / width, bottom / height, *size))
    # The axes' names keep their distance, so drawing need not measure every tick again.
    after = ax.get_window_extent()
    below = (ax.xaxis.label.get_position()[1] - inner.y0) / after.height
    beside = (ax.yaxis.label.get_position()[0] - inner.x0) / after.width
    ax.xaxis.set_label_coords(ax.xaxis.label.get_position()[0], below)
    if ax.get_ylabel():
        ax.yaxis.set_label_coords(beside, 0.5)
