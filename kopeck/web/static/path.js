// The key rate's path: what the market expects, the trader's own view, and the book under that view.

import { callOf } from "./accounts.js";
import { lines } from "./charts.js";
import { byId, fillTable, hint, html, tone } from "./dom.js";
import { SIGNED, _, amount, date, month, number, percent } from "./words.js";

const MONTH = 30 * 86_400_000;
const ARROW_STEPS = { ArrowUp: 0.25, ArrowDown: -0.25 };

const meetingsOf = ({ meetings = [] }) => meetings.filter((each) => each.curve === "KEYRATE" && each.rate != null);
const inputOf = ({ meeting }) => byId(`meeting-${meeting}`);
const readRate = (text) => (/^\d+([.,]\d*)?\s*%?$/.test(text.trim()) ? parseFloat(text.replace(",", ".")) : NaN);

// The typed rates in percent, by meeting. A text that is no number gives NaN. A meeting that has passed is left out.
export function pathLevels(market, typed) {
  const edited = meetingsOf(market).filter(({ meeting }) => typed[meeting]?.trim());
  return Object.fromEntries(edited.map(({ meeting }) => [meeting, readRate(typed[meeting])]));
}

// The rate that each meeting has on the trader's path, by the rule of `--path`: a level holds until the next typed one,
// and after the last its gap to the market is kept.
function ownRates(meetings, levels) {
  const typed = meetings.filter(({ meeting }) => Number.isFinite(levels[meeting]));
  return meetings.map((each) => {
    const latest = typed.findLast(({ meeting }) => meeting <= each.meeting);
    if (!latest) return each.rate;
    return levels[latest.meeting] + (latest === typed.at(-1) ? each.rate - latest.rate : 0);
  });
}

function stepByArrow(event, edit) {
  const step = ARROW_STEPS[event.key];
  const input = event.target;
  const steps = readRate(input.value || input.placeholder) / step;
  if (!Number.isFinite(steps)) return;
  event.preventDefault();
  input.value = number((Math.floor(steps + 1e-9) + 1) * step, 2);
  edit(input.value);
}

// The boxes are made apart from the rest, so that typing in one does not replace it.
export function showMeetings(market, typed, edit) {
  byId("meetings").replaceChildren(...meetingsOf(market).map(({ meeting, rate, change_bp: step }) => {
    const on = { input: ({ target }) => edit(meeting, target.value), keydown: (event) => stepByArrow(event, (text) => edit(meeting, text)) };
    return html("label", {},
      html("b", {}, date(meeting)),
      html("span", { class: "hint", title: _("The market's rate, and its step in bp") }, `${number(rate, 2)} (${number(step, 0, SIGNED)})`),
      html("input", { id: `meeting-${meeting}`, value: typed[meeting], inputmode: "decimal", maxlength: 10, autocomplete: "off", on }));
  }));
}

export function showPath(market, typed) {
  const [meetings, levels] = [meetingsOf(market), pathLevels(market, typed)];
  const [own, isEdited] = [ownRates(meetings, levels), Object.keys(levels).length > 0];
  byId("path-note").hidden = !meetings.length || meetings[0].prices_book;
  byId("own-path").hidden = !meetings.length;
  byId("reset-path").hidden = !isEdited;
  if (!meetings.length) {
    return byId("path").replaceChildren(hint(_("The path needs key-rate swap quotes, today's key rate and the coming meetings' dates.")));
  }
  meetings.forEach((each, at) => Object.assign(inputOf(each), { placeholder: number(own[at], 2), ariaInvalid: Number.isNaN(levels[each.meeting]) }));
  const now = meetings[0].rate - meetings[0].change_bp / 100;
  const points = (rates) => [
    { x: Date.parse(market.run[0].date), y: now, text: `${_("Now")}: ${number(now, 2)}` },
    ...meetings.map((each, at) => ({ x: Date.parse(each.effective), y: rates[at], text: `${date(each.meeting)}: ${number(rates[at], 2)}` })),
    { x: Date.parse(meetings.at(-1).effective) + MONTH, y: rates.at(-1) },
  ];
  const series = [{ name: _("The market"), colour: "var(--c1)", points: points(meetings.map((each) => each.rate)) }];
  if (isEdited) series.push({ name: _("Your path"), colour: "var(--accent)", points: points(own) });
  lines(byId("path"), {
    title: _("The key rate: the market's path and yours"), series, label: percent, height: 190,
    steps: true, marks: meetings.map((each) => ({ x: Date.parse(each.effective), text: month(each.meeting) })),
  });
}

// `reply` is the what-if under the path, with the orders if there are any. Each account's call stands alone, so calls add up.
export function showOnPath(reply, account) {
  byId("path-problem").textContent = reply?.problem ?? "";
  if (!reply?.accounts) return byId("on-path").replaceChildren();
  const row = (title, accounts) => {
    const sum = (figure) => accounts.reduce((total, each) => total + figure(each), 0);
    const [gain, call] = [sum((each) => each.npv_change), sum((each) => callOf(each.security_level_after))];
    const now = (value) => html("small", {}, _("now {amount}", { amount: amount(value) }));
    return html("tr", {},
      html("th", { scope: "row", title }, title),
      html("td", { class: tone(gain) }, amount(gain, SIGNED)),
      html("td", {}, amount(sum((each) => each.im_after)), now(sum((each) => each.im_before))),
      html("td", { class: tone(-call) }, amount(call), now(sum((each) => callOf(each.security_level_before)))));
  };
  const rows = [row(account, reply.accounts.filter((each) => each.account === account))];
  if (reply.accounts.length > 1) rows.push(row(_("Whole book"), reply.accounts));
  const title = reply.orders.length ? _("Your path, with the orders") : _("Your path");
  return fillTable(byId("on-path"), [title, _("Gain, RUB"), _("Margin"), _("Call")], rows);
}
