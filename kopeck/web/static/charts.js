// Bars and lines as SVG, drawn at the width that their box has.

import { html, svg } from "./dom.js";

const LETTER_WIDTH = 6.6;
const MARGIN = { right: 22, top: 18, bottom: 22 };

// Round values that span `low` to `high` in about four steps.
export function ticks(low, high) {
  const rough = (high - low || Math.abs(high) / 10 || 1) / 4;
  const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(rough))).find((each) => each >= rough);
  const first = Math.floor(low / step + 1e-9);
  const count = Math.max(Math.ceil(high / step - 1e-9) - first, 1) + 1;
  return Array.from({ length: count }, (_, at) => (first + at) * step);
}

const scale = (from, to, start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);

// The rules and labels of the value axis, and the scales to draw with.
function frame(box, { height, values, label, span }) {
  const width = Math.max(box.clientWidth, 240);
  const marks = ticks(Math.min(...values), Math.max(...values));
  const left = 14 + LETTER_WIDTH * Math.max(...marks.map((mark) => label(mark).length));
  const x = scale(...span, left, width - MARGIN.right);
  const y = scale(marks[0], marks.at(-1), height - MARGIN.bottom, MARGIN.top);
  const axis = marks.map((mark) => [
    svg("line", { class: mark ? "rule" : "zero", x1: left, x2: width - MARGIN.right, y1: y(mark), y2: y(mark) }),
    svg("text", { x: left - 6, y: y(mark) + 4, "text-anchor": "end" }, label(mark)),
  ]);
  return { width, height, x, y, axis };
}

// Texts at their x, without those that would run into the one before.
function spaced(labels, attributes = {}) {
  let free = -Infinity;
  return labels.map(({ x, y, text }) => {
    const half = (LETTER_WIDTH / 2) * text.length + 2;
    if (x - half < free) return null;
    free = x + half;
    return svg("text", { x, y, "text-anchor": "middle", ...attributes }, text);
  });
}

function show(box, { width, height, axis }, title, series, marks) {
  const key = ({ name, colour }) => html("li", {}, html("span", { style: { background: colour } }), name);
  box.replaceChildren(
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, axis, marks),
    html("ul", { class: "legend" }, series.filter(({ name }) => name).map(key)),
  );
}

// `series` are {name, colour, values}, a value for each category. `notes` stand above the categories.
export function bars(box, { title, categories, series, notes, label }) {
  const values = [0, ...series.flatMap((each) => each.values)];
  const chart = frame(box, { height: 210, values, label, span: [0, categories.length] });
  const { x, y } = chart;
  const width = Math.min((x(1) - x(0)) * 0.76 / series.length, 26);
  const marks = series.map(({ name, colour, values }, place) => values.map((value, at) => svg("rect", {
    x: x(at + 0.5) + width * (place - series.length / 2), width: width - 1,
    y: Math.min(y(value), y(0)), height: Math.abs(y(value) - y(0)), style: { fill: colour },
  }, svg("title", {}, `${name} ${categories[at]}: ${label(value)}`))));
  const along = (texts, level) => texts.map((text, at) => ({ x: x(at + 0.5), y: level, text })).filter(({ text }) => text);
  show(box, chart, title, series, [marks, spaced(along(categories, chart.height - 5)), spaced(along(notes, 10), { class: "value" })]);
}

// `series` are {name, colour, points}, and points and `marks` are {x, y, text}. With `steps`, a value holds until the next.
export function lines(box, { title, series, marks, label, height, steps = false }) {
  const points = series.flatMap((each) => each.points);
  const span = [Math.min(...points.map((each) => each.x)), Math.max(...points.map((each) => each.x))];
  const chart = frame(box, { height, values: points.map((each) => each.y), label, span });
  const { x, y } = chart;
  const way = (point, at) => (at && steps ? `H${x(point.x)}V${y(point.y)}` : `${at ? "L" : "M"}${x(point.x)} ${y(point.y)}`);
  const drawn = series.map(({ colour, points }) => [
    svg("path", { d: points.map(way).join(""), style: { stroke: colour } }),
    points.filter(({ text }) => text).map((point) =>
      svg("circle", { cx: x(point.x), cy: y(point.y), r: 3, style: { fill: colour } }, svg("title", {}, point.text))),
  ]);
  show(box, chart, title, series, [drawn, spaced(marks.map((mark) => ({ x: x(mark.x), y: height - 5, text: mark.text })))]);
}
