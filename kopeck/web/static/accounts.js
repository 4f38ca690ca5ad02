// The accounts with their margin, call, lack of cash and limits.

import { byId, fillTable, html } from "./dom.js";
import { SIGNED, _, amount, millions, number } from "./words.js";

const MOST_ROWS = 200;
const NEAR_PERCENT = 80;

const measures = () => ({ im: _("Margin"), call: _("Call"), dv01: "DV01", fx_delta: _("FX delta"), stress_loss: _("Stress loss") });

export function limitRow({ measure, value, limit, used }) {
  const share = used ?? (value > limit ? Infinity : 0);
  return html("li", { class: share > 100 ? "bad" : share > NEAR_PERCENT && "near", title: `${amount(value)} / ${amount(limit)}` },
    html("span", {}, measure.replace(/^\w+/, (name) => measures()[name] ?? name)),
    html("span", {}, used == null ? "–" : `${number(used)}%`),
    html("span", { class: "meter" }, html("span", { style: { width: `${Math.min(share, 100)}%` } })));
}

export const callOf = (securityLevel) => Math.max(-securityLevel, 0);

// The cash that an account lacks today, as a text for each currency. `funding` is that table's reply.
export const shortfalls = (funding, account) => (funding.funding ?? [])
  .filter((row) => row.account === account && row.shortfall >= 0.5)
  .map((row) => `${amount(row.shortfall)} ${row.currency}`);

// Even the smallest call must not read as zero.
const callInMillions = (call) => (call < 5000 ? `<${number(0.01, 2)}` : number(call / 1e6, 2));

function accountRows(each, { limits = [] }, funding, chosen, choose) {
  const { account, security_level: level } = each;
  const radio = html("input", { id: `account-${account}`, type: "radio", name: "account", checked: account === chosen, on: { change: () => choose(account) } });
  const [own, lacking, isCalled] = [limits.filter((row) => row.account === account), shortfalls(funding, account), callOf(level) >= 0.005];
  return html("tbody", { on: { click: ({ target }) => target.closest("label") || radio.click() } },
    html("tr", {},
      html("th", { scope: "row", title: account }, html("label", {}, radio, account)),
      [each.im, each.requirement, each.collateral].map((value) => html("td", {}, millions(value))),
      html("td", { class: !isCalled && "good" }, isCalled ? "–" : millions(level, SIGNED)),
      html("td", { class: isCalled && "bad call" }, isCalled ? callInMillions(callOf(level)) : "–"),
      html("td", { class: lacking.length > 0 && "bad shortfall" }, lacking.length ? lacking.map((text) => html("div", {}, text)) : "–")),
    own.length > 0 && html("tr", {}, html("td", { colspan: 7 }, html("ul", { class: "limits" }, own.map(limitRow)))));
}

export function showAccounts(margin, funding, chosen, choose) {
  const { accounts } = margin;
  const search = byId("find-account");
  search.hidden = accounts.length <= 12;
  const found = accounts.filter(({ account }) => account.toLowerCase().includes(search.value.toLowerCase()));
  const groups = found.sort((a, b) => b.im - a.im).slice(0, MOST_ROWS).map((each) => accountRows(each, margin, funding, chosen, choose));
  const more = found.length > MOST_ROWS && _("{count} more: search for them by name.", { count: number(found.length - MOST_ROWS) });
  const headings = [_("Account"), _("Margin"), _("Requirement"), _("Collateral"), _("Excess"), _("Call"), _("Cash shortfall")];
  fillTable(byId("accounts"), headings, more && html("tr", {}, html("td", { colspan: 7, class: "hint left" }, more)));
  byId("accounts").tHead.after(...groups);
}
