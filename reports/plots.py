"""The look of every plot, and the pieces that several layouts draw with. Matplotlib is imported only to draw."""

import threading
import warnings
from itertools import pairwise
from marketdata.base.messages import ENGLISH, current_locale
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from reports.formats import printable
from reports.language import _, number_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f4e79", "#e08214", "#2e8b57", "#b2182b", "#7b5ea7", "#7f7f7f"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#2aa1b3", "#8c564b", "#d670ad", GREY, "#a6a832")
PAGE_WIDTH_INCHES = 10.6
_BAR_WIDTH, _PANELS_ACROSS = 0.7, 3
_DOTS_PER_INCH = 180
_PLOT_SHARE, _LETTER_WIDTH, _MIN_FONT_SIZE = 0.85, 0.62, 5
"""The share of its panel that a plot usually takes, a letter's usual width in ems, and the smallest size in points."""
_DRAWING = threading.RLock()
"""Matplotlib's settings and fonts belong to the whole process, so only one thread draws at a time."""
# Factors share a colour only where no built-in model has both.
_SHARED_COLOURS = {
    BLUE: "RUONIA", ORANGE: "KEYRATE", GREEN: "RUSFAR", "#8c564b": "RUSFAR3M", PURPLE: "MOSPRIME RUB@USD",
    RED: "XCCY RUSFARCNY", "#2aa1b3": "SOFR", "#a6a832": "USDLIBOR USD@RUB", "#d670ad": "ESTR", "#4b4ba8": "EURIBOR",
    "#e6b800": "SARON FR007", "#5a5a5a": "CHFLIBOR CNY@RUB", "#7fb3e0": "EUR@RUB", "#7cc47f": "EUR@USD",
    "#f08a8a": "CNY@USD", "#b5651d": "USD@EUR", "#00695c": "RUB@EUR", "#b39ddb": "CNY@EUR", "#8e0e5e": "RUB@CNY",
    "#556b2f": "USD@CNY", "#c9a88a": "EUR@CNY", "#ff5c33": "ATM", "#b84dff": "RR", "#00c2a0": "BF",
    "#263238": "USD", "#0077ff": "EUR", "#e0004d": "CNY", "#9e9e9e": "CHF",
}  # fmt: skip
_FACTOR_COLOURS = {name: colour for colour, names in _SHARED_COLOURS.items() for name in names.split()}
_SPARE_COLOURS = ("#6d4c9f", "#c77d0a", "#3d7a99", "#99503d", "#5f9e3a", "#a83279", "#3b5bdb", "#807a1f", "#0f8b8d")


@contextmanager
def new_figure(height: float) -> Iterator["Figure"]:
    """A figure to draw on within the block. It bypasses pyplot, and leaves the caller's settings as they were."""
    import matplotlib as mpl
    from cycler import cycler
    from matplotlib.figure import Figure

    with _DRAWING, mpl.rc_context(
        {
            "font.family": "DejaVu Sans",
            "font.size": 8,
            "text.parse_math": False,
            "axes.titlesize": 9,
            "axes.titlelocation": "left",
            "axes.titley": 1.0,  # Else each title is placed by measuring every tick again.
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.prop_cycle": cycler(color=COLOURS),
            "axes.formatter.useoffset": False,
            "date.converter": "concise",
            "grid.color": "#e6e6e6",
            "legend.frameon": False,
            "lines.linewidth": 1.3,
        }
    ):
        yield Figure(figsize=(PAGE_WIDTH_INCHES, height), layout="constrained")


def render_chart(draw: Callable[["Figure"], None], height: float) -> NDArray[np.uint8]:
    """The RGBA pixels of a plot that is as wide as the page and `height` inches high, in the current language."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with new_figure(height) as figure:
        figure.set_dpi(_DOTS_PER_INCH)
        canvas = FigureCanvasAgg(figure)
        draw(figure)
        for axes in figure.axes:
            _localise_ticks(axes.xaxis)
            _localise_ticks(axes.yaxis)
            _fit_names(axes, len(figure.axes) // axes.get_gridspec().nrows)  # type: ignore[union-attr]
        with warnings.catch_warnings():
            # The report has its own warning of names that the font cannot print.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            canvas.draw()  # type: ignore[no-untyped-call]
        return np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]


def _localise_ticks(axis: "Axis") -> None:
    """Matplotlib's own localisation reads the process's locale, which threads share and a server may lack."""
    from matplotlib.dates import ConciseDateFormatter, DateLocator
    from matplotlib.ticker import ScalarFormatter, StrMethodFormatter

    if current_locale.get() is ENGLISH:
        return
    if isinstance(locator := axis.get_major_locator(), DateLocator):
        # Ticks are years, months, days, hours, minutes or seconds apart. Months are numbers, since names are English.
        formats = ["%Y", "%m.%Y", "%d.%m", "%H:%M", "%H:%M", "%S"]
        offsets = ["", "", "%Y", *[current_locale.get().date_format] * 3]
        axis.set_major_formatter(ConciseDateFormatter(locator, None, formats, offsets, formats))  # type: ignore[no-untyped-call]
    elif isinstance(formatter := axis.get_major_formatter(), ScalarFormatter | StrMethodFormatter):
        values = list(axis.get_majorticklocs())
        formatter.set_locs(values)
        axis.set_major_formatter(lambda value, _position: number_text(formatter(value)))


def _fit_names(axes: "Axes", plots_across: int) -> None:
    """Set the names along the horizontal axis smaller if they would touch, and upright if that is not enough."""
    from matplotlib.ticker import FixedFormatter

    if isinstance(formatter := axes.xaxis.get_major_formatter(), FixedFormatter) and len(formatter.seq) > 1:
        letters = [max(map(len, name.split("\n"))) for name in formatter.seq]
        widest_pair = max(map(sum, pairwise(letters))) or 1
        points_each = _PLOT_SHARE * PAGE_WIDTH_INCHES * 72 / plots_across / len(letters)
        size = points_each / (_LETTER_WIDTH * widest_pair / 2)
        if size < _MIN_FONT_SIZE:
            axes.tick_params(axis="x", labelrotation=90, labelsize=min(points_each, 7))
        elif size < float(axes.xaxis.majorTicks[0].label1.get_fontsize()):
            axes.tick_params(axis="x", labelsize=size)


def short_amount(value: float, digits: int = 4) -> str:
    """An amount with at most `digits` significant digits and a suffix: 1,250,000 is `1.25m`."""
    units = ((1e9, _("{amount}bn")), (1e6, _("{amount}m")), (1e3, _("{amount}k")))
    size, pattern = next((unit for unit in units if abs(value) >= unit[0]), (1, "{amount}"))
    return pattern.format(amount=number_text(f"{float(f'{round(value / size, 4):.{digits}g}'):zg}"))


def label_amounts(axis: "Axis") -> None:
    """Label an axis with short amounts."""
    axis.set_major_formatter(lambda value, _: short_amount(value))


def label_names(axis: "Axis", names: Sequence[str], places: Sequence[float] | None = None) -> None:
    """Label an axis with names, by default at 0, 1, 2 and so on. `set_ticks` would build five objects for each."""
    from matplotlib.ticker import FixedFormatter, FixedLocator

    axis.set_major_locator(FixedLocator(range(len(names)) if places is None else places))
    axis.set_major_formatter(FixedFormatter(names))


def bars(axes: "Axes", heights: ArrayLike, bottoms: ArrayLike, colours: str | Sequence[str], label: str = "") -> None:
    """Upright bars at 0, 1, 2 and so on, as one object: `Axes.bar` takes a millisecond for each."""
    from matplotlib.collections import PolyCollection

    low, high = np.asarray(bottoms), np.add(bottoms, heights)
    left, right = np.arange(len(high)) - _BAR_WIDTH / 2, np.arange(len(high)) + _BAR_WIDTH / 2
    corners = np.transpose([(left, low), (left, high), (right, high), (right, low)], (2, 0, 1))
    axes.add_collection(PolyCollection(list(corners), facecolors=colours, linewidths=0, label=label))
    axes.autoscale_view()


def short_name(name: object, max_length: int = 28) -> str:
    """A user's name cut to fit a plot. The middle goes, since long names tend to differ at the end."""
    text = printable(str(name))
    return text if len(text) <= max_length else f"{text[: max_length // 3]}…{text[max_length // 3 + 1 - max_length :]}"


def colour_of(name: str) -> str:
    """The one colour of a curve, a volatility factor or a currency, in every plot."""
    return _FACTOR_COLOURS.get(name) or _SPARE_COLOURS[zlib.crc32(name.encode()) % len(_SPARE_COLOURS)]


def panel_rows(count: int) -> int:
    """The rows that a number of panels needs."""
    return -(-count // _PANELS_ACROSS)


def panels(figure: "Figure", count: int) -> list["Axes"]:
    """Small plots side by side, with amounts on the vertical axis."""
    plots = [figure.add_subplot(panel_rows(count), min(count, _PANELS_ACROSS), at + 1) for at in range(count)]
    for plot in plots:
        label_amounts(plot.yaxis)
        plot.axhline(0, color="black", linewidth=0.6)
    return plots


def paired_bars(plot: "Axes", labels: pd.Series, amounts: Mapping[str, pd.Series]) -> None:
    """Horizontal bars, one for each kind of amount beside each label, the first label on top."""
    height = 0.8 / len(amounts)
    for at, (name, values) in enumerate(amounts.items()):
        plot.barh(np.arange(len(labels)) - 0.4 + (at + 0.5) * height, values, height, label=name)
    label_names(plot.yaxis, [short_name(label) for label in labels])
    plot.invert_yaxis()
    plot.axvline(0, color="black", linewidth=0.6)
    plot.grid(axis="y", visible=False)
    label_amounts(plot.xaxis)
    plot.set_xlabel(_("RUB"))
    plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
