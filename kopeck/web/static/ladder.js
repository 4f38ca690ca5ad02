// An account's deltas on one curve, before and after the orders.

import { bars } from "./charts.js";
import { byId, distinct, fillSelect, hint } from "./dom.js";
import { SIGNED, _, amount } from "./words.js";

// `rows` are one account's {curve, tenor, before, after}; without orders they have no `after`.
export function showLadder(rows, wanted) {
  const moved = rows.some((row) => row.after != null);
  const size = (row) => Math.abs(moved ? row.after - row.before : row.before);
  const weight = (curve) => rows.reduce((sum, row) => sum + (row.curve === curve ? size(row) : 0), 0);
  const curves = distinct(rows.map((row) => row.curve)).sort((a, b) => weight(b) - weight(a));
  const curve = fillSelect(byId("ladder-curve"), curves.map((name) => [name, name]), wanted);
  const own = rows.filter((row) => row.curve === curve);
  if (!own.length) return byId("ladder").replaceChildren(hint(_("This account has no rate risk.")));
  const total = (side) => amount(own.reduce((sum, row) => sum + row[side], 0), SIGNED);
  const series = (side, name, colour) => ({ name: `${name} (${total(side)})`, colour, values: own.map((row) => row[side]) });
  const largest = Math.max(...own.map(size));
  bars(byId("ladder"), {
    title: _("Delta ladder"),
    categories: own.map((row) => row.tenor),
    series: moved
      ? [series("before", _("Before"), "var(--before)"), series("after", _("After"), "var(--accent)")]
      : [series("before", _("Now"), "var(--accent)")],
    notes: own.map((row) => (moved && size(row) > largest / 5 ? amount(row.after - row.before, SIGNED) : "")),
    label: (value) => amount(value, { trimmed: true }),
  });
}
