// The simulation's worst scenarios for an account, before and after the orders.

import { byId, distinct, fillTable, hint, html } from "./dom.js";
import { _, amount, date, number } from "./words.js";

function cells(day) {
  const kind = day?.sets_margin && "sets-margin";
  return [html("td", { class: "hint" }, day ? date(day.date) : ""), html("td", { class: kind }, day ? amount(day.loss) : "–")];
}

// `stages` are lists of days, side by side.
function tableOf(stages, titles) {
  const table = html("table");
  const ranks = distinct(stages.flat().map((day) => day.rank)).sort((a, b) => a - b);
  fillTable(table, ["", ...titles.flatMap((title) => [_("Day"), title])], ranks.map((rank) =>
    html("tr", {}, html("th", { scope: "row" }, number(rank)), stages.map((days) => cells(days.find((day) => day.rank === rank))))));
  return table;
}

// `after` is the reply about the orders, if there are any. Risk factors with separate histories have a table each.
export function showWorstDays(margin, after, account) {
  byId("worst-part").hidden = !margin.worst_days;
  byId("worst-account").textContent = account ?? "";
  const own = (reply) => reply?.worst_days?.filter((day) => day.account === account) ?? [];
  const stages = after?.worst_days ? [own(margin), own(after).filter((day) => day.stage === "after")] : [own(margin)];
  const titles = stages.length > 1 ? [_("Loss before"), _("Loss after")] : [_("Loss")];
  const panels = stages.map((days) => distinct(days.map((day) => day.factors)));
  const count = Math.max(...panels.map((each) => each.length));
  const tables = Array.from({ length: count }, (_unused, at) => [
    count > 1 && hint(distinct(panels.map((each) => each[at]).filter(Boolean)).join(" → ")),
    tableOf(stages.map((days, stage) => days.filter((day) => day.factors === panels[stage][at])), titles),
  ]);
  const problem = after?.problem ? [html("p", { class: "problem" }, after.problem)] : [];
  byId("worst-days").replaceChildren(...problem, ...(tables.length ? tables.flat().filter(Boolean) : [hint(_("No simulated day gives this account a loss."))]));
}
