// A ledger's days: the choice of one, an account's margin on each, and why it changed since the day before.

import { lines } from "./charts.js";
import { byId, fillSelect, fillTable, hint, html, tone } from "./dom.js";
import { SIGNED, _, amount, date, dayAndMonth } from "./words.js";

const causes = () => ({
  removed_trades: _("Trades that left"), time: _("Time and payments"), rates: _("Rates"), fx: _("Exchange rates"), volatility: _("Volatility"),
  scenarios: _("The simulation's history"), parameters: _("Parameters"), events: _("Events"), new_trades: _("New trades"),
});

// The first choice follows the server, so it moves on when the next day is booked.
export function showDays({ days }, chosen) {
  const booked = days.map((each) => [each.date, date(each.date)]).reverse();
  fillSelect(byId("day"), booked.length ? [["", _("Current day")], ...booked] : [], chosen ?? "");
  byId("day").classList.toggle("earlier", chosen !== null && chosen !== booked[0]?.[0]);
  byId("history-part").hidden = !booked.length;
}

const excuse = (reply) => hint(reply ? reply.problem ?? _("The ledger has nothing for this account.") : _("Reading the ledger…"));

export function showHistory(statement, account) {
  const own = statement?.days?.filter((row) => row.account === account) ?? [];
  byId("history-account").textContent = account ?? "";
  if (!own.length) return byId("history").replaceChildren(excuse(statement));
  const series = (column, name, colour) => ({
    name, colour, points: own.map((row, x) => ({ x, y: row[column], text: `${name}, ${date(row.date)}: ${amount(row[column])}` })),
  });
  return lines(byId("history"), {
    title: _("Margin by day"), series: [series("im", _("Margin"), "var(--accent)"), series("call", _("Call"), "var(--c3)")],
    label: (value) => amount(value, { trimmed: true }), height: 190, marks: own.map((row, x) => ({ x, text: dayAndMonth(row.date) })),
  });
}

export function showExplain(reply, account) {
  const own = reply?.explain?.filter((row) => row.account === account) ?? [];
  const run = reply?.run?.[0];
  byId("explain-period").textContent = run ? _("from {start} to {end}", { start: date(run.from), end: date(run.date) }) : "";
  if (!own.length) return byId("explain").replaceChildren(excuse(reply));
  const row = (title, im, npv, kind) => html("tr", { class: kind },
    html("th", { scope: "row" }, title), html("td", { class: tone(-im) }, amount(im, SIGNED)), html("td", { class: tone(npv) }, amount(npv, SIGNED)));
  const [table, total] = [html("table"), reply.accounts.find((each) => each.account === account)];
  fillTable(table, [_("Cause"), _("Margin"), _("NPV, RUB")], [
    own.filter(({ im, npv_rub: npv }) => tone(im) || tone(npv)).map(({ part, im, npv_rub: npv }) => row(causes()[part] ?? part, im, npv)),
    row(_("Total"), total.im_change, total.npv_change, "total"),
  ]);
  return byId("explain").replaceChildren(table);
}
