"""The look of every plot, and the pieces that several layouts draw with. Matplotlib is imported only to draw."""

import threading
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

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
def new_figure(height: float, layout: Literal["constrained"] | None = "constrained") -> Iterator["Figure"]:
    """A figure to draw on within the block. It bypasses pyplot, and leaves the caller's settings as they were."""
    import matplotlib as mpl
    from cycler import cycler
    from matplotlib.figure import Figure

    with (
        _DRAWING,
        mpl.rc_context(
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
                "axes.unicode_minus": False,  # As in tables.
                "xtick.bottom": False,  # The grid marks each tick already, and is quicker to draw alone.
                "ytick.left": False,
                "date.converter": "concise",
                "grid.color": "#e6e6e6",
                "legend.frameon": False,
                "lines.linewidth": 1.3,
            }
        ),
    ):
        yield Figure(figsize=(PAGE_WIDTH_INCHES, height), layout=layout)


def short_amount(value: float, digits: int = 4) -> str:
    """An amount with at most `digits` significant digits and a suffix: 1,250,000 is `1.25m`."""
    units = ((1e9, _("{amount}bn")), (1e6, _("{amount}m")), (1e3, _("{amount}k")))
    size, pattern = next((unit for unit in units if abs(value) >= unit[0]), (1, "{amount}"))
    return pattern.format(amount=number_text(f"{float(f'{round(value / size, 4):.{digits}g}'):zg}"))


def label_amounts(axis: "Axis") -> None:
    """Label an axis with a few short amounts. Each tick costs Matplotlib about three milliseconds."""
    from matplotlib.ticker import MaxNLocator

    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(5 if axis is axis.axes.yaxis else 7, steps=[1, 2, 2.5, 5, 10]))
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
