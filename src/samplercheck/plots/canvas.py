"""Drawing one plot as a small SVG image, in the report's style."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from samplercheck.plots.palette import FAINT, INK

Panel = dict[str, Any]
Plot = Callable[[Axes, Panel], str]  # draws a panel, and returns its caption

WIDTH, HEIGHT = 3.7, 2.5  # inches: one column on a phone, three on a desktop
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "text.parse_math": False,  # a name such as $x_ is not TeX
    "text.usetex": False,
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "samplercheck",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.formatter.limits": (-3, 5),
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 1.2,
    "legend.columnspacing": 0.9,
    "legend.handletextpad": 0.4,
}


def render(plot: Plot, panel: Panel) -> tuple[str, str]:
    """Draw a panel. Returns the image as a data URI, and its caption."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of missing glyphs, though the browser supplies the font
        figure = Figure((WIDTH, HEIGHT))
        axes = figure.add_axes((0.17, 0.18, 0.8, 0.71))
        axes.locator_params(nbins=5)
        caption = plot(axes, panel)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="upper right", ncols=5, borderaxespad=0.1)
        buffer = io.StringIO()
        figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return "data:image/svg+xml," + quote(_compact(buffer.getvalue()), safe=" /:=;,.()-'"), caption


def _compact(svg: str) -> str:
    """Shrink an SVG by rounding its coordinates, and dropping unused ids and white space."""
    svg = re.sub(r' id="(?![mp][0-9a-f]{10})[^"]*"', "", svg[svg.index("<svg") :])

    def shorten(tag: re.Match[str]) -> str:
        text = re.sub(r"(\d\.\d\d)\d+", r"\1", " ".join(tag[0].split()))
        text = (
            re.sub(r"(\d\.\d)\d(?= )", r"\1", text).replace(" L ", " ") if "<path" in text else text
        )
        return text.replace("'", "").replace('"', "'")

    return re.sub(r">\s+<", "><", re.sub(r"<[^>]+>", shorten, svg))


def short(name: str, most: int = 34) -> str:
    """Cut a name to at most `most` printable characters, to fit on an axis."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= most else name[: most - 1] + "…"


def count_draws(axes: Axes, label: str = "draw") -> None:
    """Label the x axis as a count of draws, with 5000 written as 5k."""
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda n, _: f"{n / 1000:g}k" if n >= 1000 else f"{n:g}")
    )
    axes.set_xlabel(label)
