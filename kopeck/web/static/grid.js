// The margin that one more standard swap adds or frees after the basket, by tenor and side.

import { byId, distinct, fillTable, html } from "./dom.js";
import { _, millions } from "./words.js";

const STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

// The grid is one stop for the Tab key, and the arrows move within it.
function move(event) {
  if (!(event.key in STEPS)) return;
  const [down, right] = STEPS[event.key];
  const cell = event.target.parentElement;
  const next = byId("grid").rows[cell.parentElement.rowIndex + down]?.cells[cell.cellIndex + right]?.querySelector("button");
  event.preventDefault();
  if (!next) return;
  [event.target.tabIndex, next.tabIndex] = [-1, 0];
  next.focus();
}

function cell(swap, largest, take) {
  if (!swap) return html("td");
  const size = swap.notional % 1e9 ? `${swap.notional / 1e6}m` : `${swap.notional / 1e9}bn`;
  const ticket = `${swap.side} ${size} ${swap.tenor} ${swap.index}`;
  const text = millions(swap.im_change, { signed: true });
  return html("td", {}, html("button", {
    id: `swap-${swap.side}-${swap.tenor}-${swap.index}`, type: "button", tabindex: -1, title: ticket, "aria-label": `${ticket}: ${text}`,
    class: swap.im_change < 0 ? "frees" : "adds",
    style: { "--heat": `${45 * Math.sqrt(Math.abs(swap.im_change) / largest)}%` },
    on: { click: () => take(ticket), keydown: move },
  }, text));
}

export function showGrid({ marginal: swaps = [], problem = "" }, take) {
  byId("grid-problem").textContent = problem;
  const indices = distinct(swaps.map((each) => each.index));
  const count = (index) => swaps.filter((each) => each.index === index).length;
  const fullestFirst = [...swaps].sort((a, b) => count(b.index) - count(a.index));
  const tenors = distinct(fullestFirst.map((each) => each.tenor));
  const largest = Math.max(1, ...swaps.map((each) => Math.abs(each.im_change)));
  const sides = { pay: _("pay"), receive: _("receive") };
  const rows = indices.flatMap((index) => Object.entries(sides).map(([side, word], at) => html("tr", {},
    html("th", { scope: "row" }, at ? "" : index),
    html("th", { scope: "row", class: "hint" }, word),
    tenors.map((tenor) => cell(swaps.find((each) => each.index === index && each.side === side && each.tenor === tenor), largest, take)))));
  fillTable(byId("grid"), ["", "", ...tenors], rows);
  byId("grid").querySelector("button")?.setAttribute("tabindex", 0);
}
