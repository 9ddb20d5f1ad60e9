"""Matplotlib figures in one style, as images that a page can hold."""

import base64
import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00"
INK, GREY = "#1c2430", "#c9d0d8"

_WIDTH_IN = 10.3  # the page's column
_STYLE: dict[str, Any] = {
    "axes.edgecolor": "#8a94a0",
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PINK, SKY, AMBER]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "date.converter": "concise",
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "svg.hashsalt": "pvedge",  # same figure, same bytes
    "text.parse_math": False,  # a $ in a column's name is not a formula
}

_Arguments = ParamSpec("_Arguments")


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")


def inline(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, str]:
    """Makes a function that draws a figure return it as an SVG data URL, for a page's `figure`.

    Draw many points with `rasterized=True`: they become one PNG inside the SVG, and the page stays small.
    """

    @functools.wraps(draw)
    def drawn(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> str:
        image = io.BytesIO()
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(*args, **kwargs).savefig(image, format="svg", dpi=150, metadata={"Date": None})
        return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()

    return drawn
