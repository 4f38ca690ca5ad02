// The zero curves of one currency.

import { lines } from "./charts.js";
import { byId, distinct, fillSelect } from "./dom.js";
import { _, number, percent } from "./words.js";

const DAY = 86_400_000;
const COLOURS = 8;

export function showCurves({ points, summary, run }) {
  const currencies = distinct(summary.map((each) => each.currency));
  const currency = fillSelect(byId("currency"), currencies.map((name) => [name, name]), byId("currency").value || "RUB");
  const years = (point) => (Date.parse(point.date) - Date.parse(run[0].date)) / DAY / 365.25;
  const series = summary.filter((each) => each.currency === currency).map(({ curve, last_pillar }, at) => ({
    name: curve,
    colour: `var(--c${at % COLOURS})`,
    points: points
      .filter((point) => point.curve === curve && Date.parse(point.date) <= Date.parse(last_pillar) + 7 * DAY)
      .map((point) => ({ x: years(point), y: point.zero, text: `${curve} ${point.tenor}: ${number(point.zero, 3)}` })),
  }));
  const last = Math.max(...series.flatMap((each) => each.points.map((point) => point.x)));
  const marks = points.filter((point) => point.curve === series[0].name && /Y|6M/.test(point.tenor) && years(point) <= last);
  lines(byId("curves"), {
    title: _("Zero curves"), series, label: percent, height: 320, marks: marks.map((point) => ({ x: years(point), text: point.tenor })),
  });
}
