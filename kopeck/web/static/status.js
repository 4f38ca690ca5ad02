// The top of the page: which day the figures are for, whether they can be trusted, and the warnings.

import { byId, distinct, html } from "./dom.js";
import { _, ago, date } from "./words.js";

const warningsOf = (reply) => distinct((reply?.notes ?? []).filter((note) => note.level === "warning").map((note) => note.message));

// The book's own warnings, and those that only the orders or the path bring.
function warnings({ margin, answer, path }) {
  const [own, withOrders] = [warningsOf(margin), warningsOf(answer?.reply)];
  const added = (texts, known) => texts.filter((text) => !known.includes(text));
  return [
    ...added(withOrders, own).map((warning) => _("With the orders: {warning}", { warning })),
    ...own,
    ...added(warningsOf(path), [...own, ...withOrders]).map((warning) => _("On your path: {warning}", { warning })),
  ];
}

// `book` is the latest that the server has said of its book's age.
export function showStatus(shown, { book, isOffline, isSlow, dayProblem }) {
  const refused = Object.keys(shown.basket?.problems ?? {}).length;
  const stale = [
    isOffline && _("The server does not answer, so these figures may be out of date."),
    !isOffline && isSlow && _("The server is slow to answer, so these figures may be out of date."),
    book?.stale && _("The files have changed and cannot be loaded, so these are the earlier figures: {problem}", { problem: book.reload_problem }),
  ].filter(Boolean);
  const urgent = [
    ...stale,
    dayProblem && _("The day that you chose cannot be shown: {problem}", { problem: dayProblem }),
    refused && _("Rows of the basket that are not counted: {count}", { count: refused }),
  ].filter(Boolean);
  const items = [...urgent.map((text) => html("li", { class: "bad" }, text)), ...warnings(shown).map((text) => html("li", {}, text))];
  // A screen reader says the list again whenever it is replaced.
  if (items.map((item) => item.textContent).join("") !== byId("warnings").textContent) byId("warnings").replaceChildren(...items);
  byId("age").className = stale.length ? "bad" : "";
  byId("desk").classList.toggle("stale", stale.length > 0);
  byId("age").textContent = isOffline ? _("No connection") : book ? _("Loaded {ago}", { ago: ago(book.age_seconds) }) : "";
  const run = shown.margin?.run[0];
  const facts = run ? [_("Market of {date} · model {model}", { date: date(run.date), model: run.model })] : [];
  byId("facts").textContent = [...facts, run?.estimate && _("an estimate, not booked"), run?.example && _("a made-up example")].filter(Boolean).join(" · ");
}
