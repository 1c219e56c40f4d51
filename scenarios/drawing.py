"""What all plots share. Series differ in dash and marker too, so they read in grey."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim import units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Draw = Callable[["Figure"], None]
FORMATS = ("png", "svg", "pdf")
RATE_LABEL = "average rate (files per round)"
MULTICAST_STYLE: dict[str, Any] = {
    "color": "0.45",
    "linewidth": 4,
    "alpha": 0.45,
    "linestyle": "-",
    "zorder": 1.5,
}

# The palette of Okabe and Ito, for the colour-blind, without its pale yellow.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = (
    "-",
    "--",
    "-.",
    (0, (1, 1)),
    (0, (7, 2)),
    (0, (4, 1, 1, 1, 1, 1)),
    (0, (2, 3)),
    (0, (9, 1, 2, 1)),
)
_MARKERS = "os^Dv<>PX"


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "none",
        "markersize": 5,
        "linewidth": 1.5,
        **changes,
    }


def plot_formats(given: object) -> tuple[str, ...]:
    """PNG, and those asked for."""
    asked = given if isinstance(given, list | tuple) else str(given or "png").split(",")
    kinds = [str(kind).strip().lower() for kind in asked]
    if not set(kinds) <= set(FORMATS):
        raise units.refuse("--format", given, "one or more of png, svg and pdf")
    return tuple(dict.fromkeys(["png", *kinds]))


def format_of(path: Path) -> str:
    if (kind := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise units.refuse("--plot", str(path), "a name that ends in .png, .svg or .pdf")
    return kind


def log_axis(axes: Axes, which: str) -> None:
    """A logarithmic axis with plain labels: matplotlib's own are mathematics, which is off."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def save_figure(draw: Draw, path: Path, kind: str) -> None:
    """Draw with no window and no lasting state. Text is never read as mathematics."""
    import matplotlib.style
    from matplotlib.figure import Figure

    settings = {
        "text.parse_math": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "0.9",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "legend.handlelength": 3.2,
        "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
        "svg.fonttype": "none",
        "svg.hashsalt": "codedcache",
    }
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(8.5, 4.8), layout="constrained")
        draw(figure)
        figure.savefig(path, format=kind, dpi=150, metadata=undated.get(kind))
