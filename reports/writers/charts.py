"""A chart as an image for the PDF, drawn by Matplotlib's Agg back end. Sizes are in points.

Matplotlib's layout engines measure every tick several times, which takes as long as the drawing. The margins here come
from the longest label alone.
"""

import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import ConciseDateFormatter, DateLocator
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import AutoLocator, FixedFormatter, Formatter, ScalarFormatter, StrMethodFormatter
from numpy.typing import NDArray

from marketdata.base.messages import ENGLISH, current_locale
from reports.language import number_text
from reports.plots import new_figure

_DOTS_PER_INCH, _POINTS_PER_INCH = 170, 72
_GAP, _LINE, _MIN_FONT_SIZE, _TITLE_SIZE = 5, 11, 5, 9
_MAX_TICK_STEPS = 6
_LEGEND_FRAME = 46
"""What a legend takes beside its longest label: the sample line and the padding."""


def render_chart(draw: Callable[[Figure], None], height: float) -> NDArray[np.uint8]:
    """The RGBA pixels of a chart that is as wide as the page and `height` inches high, in the current language."""
    with new_figure(height, layout=None) as figure, warnings.catch_warnings():
        # The report has its own warning of names that the font cannot print.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.set_dpi(_DOTS_PER_INCH)
        canvas = FigureCanvasAgg(figure)
        draw(figure)
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if isinstance(locator := axis.get_major_locator(), AutoLocator):
                locator.set_params(nbins=_MAX_TICK_STEPS)
            _localise_ticks(axis)
        if figure.axes:
            _place_plots(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]


def _localise_ticks(axis: Axis) -> None:
    """Matplotlib's own localisation reads the process's locale, which threads share and a server may lack."""
    if current_locale.get() is ENGLISH:
        return
    if isinstance(locator := axis.get_major_locator(), DateLocator):
        # Ticks are years, months, days, hours, minutes or seconds apart. Months are numbers, since names are English.
        formats = ["%Y", "%m.%Y", "%d.%m", "%H:%M", "%H:%M", "%S"]
        zero_formats = [*formats[:3], "%d.%m", *formats[4:]]
        offsets = ["", "", "%Y", *[current_locale.get().date_format] * 3]
        axis.set_major_formatter(ConciseDateFormatter(locator, None, formats, offsets, zero_formats))  # type: ignore[no-untyped-call]
    elif isinstance(formatter := axis.get_major_formatter(), ScalarFormatter | StrMethodFormatter):
        axis.set_major_formatter(_LocalNumbers(formatter))


class _LocalNumbers(Formatter):
    """Another formatter's numbers, with the current language's marks."""

    def __init__(self, english: Formatter) -> None:
        self._english = english

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number_text(self._english(x, pos))

    def set_locs(self, locs: list[float]) -> None:
        self._english.set_locs(locs)

    def get_offset(self) -> str:
        return self._english.get_offset()


def _place_plots(figure: Figure) -> None:
    """Share the figure among its grid of plots. Those in one column have the same left and right edges."""
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    cells = [cell for axes in figure.axes if (cell := axes.get_subplotspec())]
    grid, sides = cells[0].get_gridspec(), np.array([_side_margins(axes) for axes in figure.axes])
    margins = np.zeros((grid.ncols, 2))
    np.maximum.at(margins, [cell.colspan.start for cell in cells], sides)
    ratios = np.asarray(grid.get_width_ratios(), dtype=float)
    widths = ratios / ratios.sum() * max(width - margins.sum(), 1)
    lefts = np.cumsum(margins.sum(axis=1) + widths) - margins[:, 1] - widths
    row_height = (height - 2 * _LINE * bool(figure.legends)) / grid.nrows
    for axes, cell in zip(figure.axes, cells, strict=True):
        column, labels = cell.colspan.start, _fit_labels_across(axes, widths[cell.colspan.start])
        on_top, title = axes.xaxis.majorTicks[0].label2.get_visible(), axes.get_title("left")
        top = _GAP + (_LINE + _GAP) * bool(title) + labels * on_top
        bottom = _GAP + labels * (not on_top) + _LINE * bool(axes.get_xlabel() or _has_dates(axes.xaxis))
        tall, floor = max(row_height - top - bottom, 1), height - row_height * (cell.rowspan.start + 1) + bottom
        axes.set_position((lefts[column] / width, floor / height, widths[column] / width, tall / height))
        axes.xaxis.set_label_coords(0.5, -(labels + 2) / tall)
        axes.yaxis.set_label_coords((_LINE + 2 - margins[column, 0]) / widths[column], 0.5)
        size = min(_TITLE_SIZE, (widths[column] + margins[column, 1]) / max(_width([title], 1), 1))
        axes.set_title(title, loc="left", fontsize=size, y=1 + labels * on_top / tall)


def _side_margins(axes: Axes) -> tuple[float, float]:
    """The space for the labels to the left of a plot, and for its legend to the right."""
    first, legend = axes.yaxis.majorTicks[0].label1, axes.get_legend()
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    left = (
        3 * _GAP + _LINE * bool(axes.get_ylabel()) + _width(labels, float(first.get_fontsize())) * first.get_visible()
    )
    if legend is None or not (texts := legend.get_texts()):
        return left, 3 * _GAP
    return left, _LEGEND_FRAME + _width([text.get_text() for text in texts], float(texts[0].get_fontsize()))


def _fit_labels_across(axes: Axes, width: float) -> float:
    """The height of the horizontal axis's labels. Names that would touch are set smaller, or else upright."""
    formatter = axes.xaxis.get_major_formatter()
    if not isinstance(formatter, FixedFormatter) or len(names := list(formatter.seq)) < 2:
        return _LINE + _GAP
    step = width * np.diff(axes.xaxis.get_majorticklocs()).min() / np.ptp(axes.get_xlim())
    widest_pair = max(pairwise(names), key=lambda pair: sum(max(map(len, name.split("\n"))) for name in pair))
    fitting = 2 * (step - 3) / max(sum(_width([name], 1) for name in widest_pair), 1)
    if fitting < _MIN_FONT_SIZE:
        axes.tick_params(axis="x", labelrotation=90, labelsize=(size := min(0.8 * step, 7)))
        return _width(names, size) + _GAP
    if fitting < float(axes.xaxis.majorTicks[0].label1.get_fontsize()):
        axes.tick_params(axis="x", labelsize=fitting)
    return _LINE * max(name.count("\n") + 1 for name in names) + _GAP


def _has_dates(axis: Axis) -> bool:
    """An axis of dates writes its year on a line below the labels."""
    return isinstance(axis.get_major_locator(), DateLocator)


def _width(texts: Sequence[str], size: float) -> float:
    """The width of the widest line. Only those with the most letters are measured."""
    lines = sorted((line for text in texts for line in text.split("\n") if line), key=len)[-3:]
    font = FontProperties(size=size)
    return max((text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines), default=0.0)
