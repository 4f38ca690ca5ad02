// What a what-if says: the ticket's figures, and those of each row of the basket.

import { callOf, limitRow, shortfalls } from "./accounts.js";
import { byId, fillTable, html, tone } from "./dom.js";
import { SIGNED, _, amount, number } from "./words.js";

const rate = (value) => number(value, 4);
const struckAt = (order) => order.rate ?? order.fx_rate;
const rowOf = (reply, account) => reply?.accounts.find((each) => each.account === account);

const tile = (id, title, figure, detail = "", colour = "") =>
  html("div", {}, html("dt", {}, title), html("dd", { id, class: `figure ${colour}` }, figure), html("dd", { id: `${id}-detail`, class: "detail" }, detail));

function orderTiles(order) {
  if (!order) return [tile("par-rate", _("Par rate"), "–"), tile("npv", _("NPV, RUB"), "–"), tile("price-limit", _("Price limit"), "–")];
  const pars = [[_("Par rate"), order.par_rate], [_("Forward rate"), order.par_fx_rate], [_("Par spread"), order.par_spread]];
  const [title, par] = pars.find(([, value]) => value != null) ?? pars[0];
  const within = order.within_price_limit;
  return [
    tile("par-rate", title, rate(par), struckAt(order) == null ? "" : _("struck at {rate}", { rate: rate(struckAt(order)) })),
    tile("npv", _("NPV, RUB"), amount(order.npv_rub, SIGNED), _("{pool} pool", order), tone(order.npv_rub)),
    tile("price-limit", _("Price limit"), within ? _("Within") : _("Outside"),
      _("margin alone {amount}", { amount: amount(order.im) }), within ? "good" : "bad"),
  ];
}

// What the typed ticket adds to the margin that the basket leaves. It is the figure that the grid promises.
function addedTile({ reply, basketReply, isTyped }, account) {
  if (!isTyped) return tile("im-added", _("The ticket adds"), "–");
  const change = rowOf(reply, account);
  const added = change.im_after - (rowOf(basketReply, account)?.im_after ?? change.im_before);
  return tile("im-added", _("The ticket adds"), amount(added, SIGNED), basketReply ? _("after the basket") : _("to the margin"), tone(-added));
}

// The figures are those of the last order, and of its account with all the orders in it.
export function showFigures({ margin, answer, funding, fundingAfter }, account) {
  const { reply } = answer;
  const [current, change] = [rowOf(margin, account), rowOf(reply, account)];
  const level = change?.security_level_after ?? current?.security_level ?? 0;
  const lacking = shortfalls((change && fundingAfter) || funding, account);
  byId("figures").replaceChildren(
    ...orderTiles(reply?.orders.at(-1)),
    addedTile(answer, account),
    tile("im-before", _("Margin before"), amount(change?.im_before ?? current?.im ?? 0), _("RUB")),
    change
      ? tile("im-after", _("Margin after"), amount(change.im_after), amount(change.im_change, SIGNED), tone(-change.im_change))
      : tile("im-after", _("Margin after"), "–"),
    tile("excess", change ? _("Excess after") : _("Excess"), amount(level, SIGNED),
      change ? _("before {amount}", { amount: amount(change.security_level_before, SIGNED) }) : _("RUB"), tone(level)),
    tile("call", change ? _("Call after") : _("Call"), amount(callOf(level)),
      lacking.length ? html("span", { class: "bad" }, _("cash shortfall {amounts}", { amounts: lacking.join("; ") })) : _("RUB"), tone(-callOf(level))),
  );
  byId("limits-after").replaceChildren(...(reply?.limits ?? []).filter((each) => each.account === account).map(limitRow));
}

function orderCells(order) {
  if (!order) return Array.from({ length: 4 }, () => html("td", {}, "…"));
  return [
    [rate(struckAt(order)), amount(order.npv_rub, SIGNED), amount(order.im)].map((text) => html("td", {}, text)),
    html("td", { class: !order.within_price_limit && "bad" }, order.within_price_limit ? _("Within") : _("Outside")),
  ];
}

// `rows` may be newer than their reply. A row that the reply does not know waits for the next.
export function showBasket(rows, { counted, problems, reply }, remove) {
  const lines = rows.map((row) => {
    const { id, ticket } = row;
    // The next row moves under the pointer at once, so the second click of a double click must not count.
    const click = ({ detail }) => detail > 1 || remove(row);
    return html("tr", { class: id in problems && "refused" },
      html("th", { scope: "row", class: "typed" }, ticket),
      id in problems
        ? html("td", { colspan: 4 }, _("Not counted: {problem}", { problem: problems[id] }))
        : orderCells(reply?.orders[counted.findIndex((each) => each.id === id)]),
      html("td", {}, html("button", { id: `remove-${id}`, type: "button", "aria-label": _("Remove {ticket}", { ticket }), on: { click } }, "×")));
  });
  fillTable(byId("basket"), rows.length ? [_("Ticket"), _("Rate"), _("NPV, RUB"), _("Margin alone"), _("Price limit"), ""] : [], lines);
}
