"""Charts as images: where their data and their labels end up."""

import numpy as np
import pandas as pd
import pytest

from reports.language import using_language
from reports.plots import bars, label_amounts, label_names
from reports.writers.charts import render_chart


def rendered(draw, lang="en"):
    """The pixels of a chart with one plot, and that plot."""
    plots = []

    def draw_figure(figure):
        plots.append(figure.subplots())
        draw(plots[0])

    with using_language(lang):
        return render_chart(draw_figure, 3), plots[0]


def test_a_bar_ends_at_the_label_of_its_height():
    def draw(axes):
        bars(axes, [2e6], [0], "red")
        axes.set(ylim=(0, 4e6))
        label_amounts(axes.yaxis)

    pixels, axes = rendered(draw)
    red_rows = np.flatnonzero((pixels[:, :, :3] == (255, 0, 0)).all(axis=2).any(axis=1))
    label = next(each for each in axes.get_yticklabels() if each.get_text() == "2m").get_window_extent()
    assert label.y0 < len(pixels) - red_rows[0] < label.y1


@pytest.mark.parametrize("count", [14, 60])
def test_labels_stay_on_the_page_and_apart(count):
    def draw(axes):
        axes.plot(range(count))
        label_names(axes.xaxis, [f"KEYRATE-{at}" for at in range(count)])
        label_names(axes.yaxis, ["a rather long name of an account"])

    pixels, axes = rendered(draw)
    assert axes.get_yticklabels()[0].get_window_extent().x0 > 0
    spans = [label.get_window_extent().intervalx for label in axes.get_xticklabels()]
    assert len(spans) == count
    assert (np.diff(np.ravel(spans)) > 0).all()
    assert spans[-1][1] < pixels.shape[1]


def test_ticks_take_russian_forms():
    _, axes = rendered(lambda axes: axes.plot(pd.date_range("2026-03-02", periods=5), [0.1, 0.2, 0.3, 0.4, 0.5]), "ru")
    with using_language("ru"):
        assert {"0,3", "03.03"} <= {
            each.get_text().rstrip("0") for each in axes.get_xticklabels() + axes.get_yticklabels()
        }
