// What each event does to the trader's choices, and which panel shows which replies.

import { showAccounts } from "./accounts.js";
import { showBasket, showFigures } from "./answer.js";
import { NoAnswer, Refusal, hasToken, keepToken, request } from "./api.js";
import { basketRow, choices, choose } from "./choices.js";
import { showCurves } from "./curves.js";
import { byId, distinct, fillSelect, html } from "./dom.js";
import { showGrid } from "./grid.js";
import { showDays, showExplain, showHistory } from "./history.js";
import { showLadder } from "./ladder.js";
import { showMeetings, showOnPath, showPath } from "./path.js";
import { progress, refresh, shown, withdrawQuestions } from "./replies.js";
import { showStatus } from "./status.js";
import { _, amount, language, loadWords, speak } from "./words.js";
import { showWorstDays } from "./worst_days.js";

const POLL_MS = 2000;
const TYPING_MS = 120;
const PATIENCE_SECONDS = 5;
const GRID_SIZES = [1e8, 5e8, 1e9, 5e9];

// `book` is the latest poll's. `curve` is the ladder's, if the trader chose one. `newRow` has not been checked yet.
const state = { book: null, pollFailed: false, needsToken: false, curve: null, newRow: null, typingTimer: null, pollTimer: null };
const drawnFrom = new Map();

// A panel is drawn again only if something that it shows has changed, or a click on it could be lost.
function draw(name, inputs, show) {
  const [old, all] = [drawnFrom.get(name), [language(), ...inputs]];
  drawnFrom.set(name, all);
  if (!old || all.some((each, at) => each !== old[at])) show();
}

function showExamples() {
  const indices = distinct((shown.grid.marginal ?? []).map((swap) => swap.index));
  const pair = shown.market.fx_rates[0]?.pair;
  const tickets = [indices[0] && `pay 1bn 5Y ${indices[0]}`, indices[0] && `rec 500m 1Yx2Y ${indices.at(1) ?? indices[0]}`, pair && `buy 10m ${pair} 3M`];
  byId("examples").replaceChildren(...tickets.filter(Boolean).map((text) => html("button", { type: "button", on: { click: () => take(text) } }, text)));
}

function showAnswer(account) {
  const { problem = "" } = shown.answer;
  byId("ticket-account").textContent = account ?? "";
  byId("ticket-problem").textContent = problem;
  byId("ticket").ariaInvalid = Boolean(problem);
  showFigures(shown, account);
}

function showPanels() {
  const { margin, market, funding, answer, basket, grid, days } = shown;
  const account = answer.reply?.orders.at(-1)?.account ?? answer.account;
  const own = (rows) => rows.filter((row) => row.account === account);
  const deltas = () => (answer.reply ? own(answer.reply.deltas) : own(margin.deltas).map((row) => ({ ...row, before: row.delta })));
  const sizes = () => GRID_SIZES.map((size) => [String(size), `${amount(size, { trimmed: true })} ${_("RUB")}`]);
  const width = byId("desk").clientWidth;
  byId("examples").hidden = Boolean(choices.ticket.trim() || choices.basket.length);
  byId("basket-part").hidden = !(choices.basket.length || answer.orders.length);
  draw("days", [days, choices.day], () => showDays(days, choices.day));
  draw("accounts", [margin, funding, choices.account, byId("find-account").value], () => showAccounts(margin, funding, choices.account, (name) => change({ account: name })));
  draw("answer", [margin, answer, funding, shown.fundingAfter], () => showAnswer(account));
  draw("basket", [choices.basket, basket], () => showBasket(choices.basket, basket, (row) => setBasket(choices.basket.filter((each) => each !== row))));
  draw("ladder", [margin, answer.reply, account, state.curve, width], () => showLadder(deltas(), state.curve));
  draw("sizes", [], () => fillSelect(byId("grid-size"), sizes(), String(choices.gridSize)));
  draw("grid", [grid], () => { showGrid(grid, take); showExamples(); });
  draw("meetings", [market], () => showMeetings(market, choices.path, (meeting, text) => changeByTyping({ path: { ...choices.path, [meeting]: text } })));
  draw("path", [market, choices.path, width], () => showPath(market, choices.path));
  draw("on-path", [shown.path, account], () => showOnPath(shown.path, account));
  draw("history", [shown.statement, account, width], () => showHistory(shown.statement, account));
  draw("explain", [shown.explain, account], () => showExplain(shown.explain, account));
  draw("worst-days", [margin, shown.worstDays, account], () => showWorstDays(margin, shown.worstDays, account));
  draw("curves", [market, byId("currency").value, width], () => showCurves(market));
}

function showAll() {
  const isOpen = Boolean(shown.edition) && !state.needsToken;
  const [opens, focused] = [isOpen && byId("desk").hidden, document.activeElement];
  [byId("desk").hidden, byId("sign-in").hidden] = [!isOpen, !state.needsToken];
  if (isOpen) showPanels();
  byId("desk").ariaBusy = isOpen && shown.day !== choices.day;
  for (const node of document.querySelectorAll("[data-needs]")) node.ariaBusy = node.dataset.needs.split(" ").some((name) => progress.waiting.has(name));
  const isOffline = state.pollFailed || (progress.failed && !state.needsToken);
  const isSlow = isOpen && progress.waitingSince !== null && Date.now() - progress.waitingSince > 1000 * PATIENCE_SECONDS;
  showStatus(isOpen ? shown : {}, { book: state.book, isOffline, isSlow, dayProblem: progress.dayProblem });
  if (opens) byId("ticket").focus();
  else if (!focused.isConnected) byId(focused.id)?.focus({ preventScroll: true });
}

// A ticket that was refused as soon as it was added goes back to the box to be corrected, unless another is being typed.
function onReplies() {
  const row = state.newRow;
  if (row && !progress.waiting.has("basket")) {
    state.newRow = null;
    if (row.id in shown.basket.problems && choices.basket.includes(row) && !choices.ticket) {
      choose({ basket: choices.basket.filter((each) => each !== row) });
      take(row.ticket);
    }
  }
  showAll();
}

function change(changes = {}) {
  clearTimeout(state.typingTimer);
  choose(changes);
  return refresh(onReplies);
}

function changeByTyping(changes) {
  clearTimeout(state.typingTimer);
  choose(changes);
  state.typingTimer = setTimeout(change, TYPING_MS);
}

function take(ticket) {
  byId("ticket").value = ticket;
  byId("ticket").focus();
  state.curve = null;
  change({ ticket });
}

function setBasket(basket) {
  byId("ticket").focus();
  change({ basket });
}

// The ticket joins the basket at once. It does not wait for a reply, which may be slow or never come.
function addTicket() {
  if (!choices.ticket.trim()) return;
  state.newRow = basketRow(choices.ticket.trim());
  choose({ basket: [...choices.basket, state.newRow] });
  take("");
}

// The file has the very orders that the figures count, struck on the same book.
async function download() {
  await change();
  const { answer: { orders, account, problem }, day, loadedAt } = shown;
  if (problem || !orders.length || progress.failed) return byId("ticket").focus();
  try {
    const read = async (reply) => [await reply.blob(), reply.headers.get("X-Kopeck-Loaded-At")];
    const [file, struckOn] = await request("api/basket", { query: { date: day }, body: { orders, account }, read });
    if (struckOn !== loadedAt) throw new NoAnswer();
    const link = html("a", { href: URL.createObjectURL(file), download: "orders.csv" });
    link.click();
    return URL.revokeObjectURL(link.href);
  } catch (error) {
    byId("ticket-problem").textContent = error instanceof Refusal ? error.message : _("Nothing was downloaded. Check the figures and try again.");
    return undefined;
  }
}

// Learns the book's age, and asks everything again if the server has loaded another book or some reply never came.
async function poll() {
  const neededToken = state.needsToken;
  try {
    await loadWords();
    [state.book] = (await request("api/book", { seconds: PATIENCE_SECONDS })).book;
    Object.assign(state, { pollFailed: false, needsToken: false });
    if (state.book.loaded_at !== progress.loadedAt || progress.failed) {
      progress.loadedAt = state.book.loaded_at;
      change();
    }
  } catch (error) {
    Object.assign(state, { needsToken: error.status === 401, pollFailed: error.status !== 401 });
    byId("token-problem").textContent = hasToken() ? _("That token is wrong.") : "";
    withdrawQuestions();
  }
  clearTimeout(state.pollTimer);
  state.pollTimer = setTimeout(poll, POLL_MS);
  showAll();
  if (state.needsToken && !neededToken) byId("token").focus();
}

function listen() {
  const on = (id, event, listener) => byId(id).addEventListener(event, listener);
  on("ticket", "input", ({ target }) => { state.curve = null; changeByTyping({ ticket: target.value }); });
  on("ticket", "keydown", ({ key }) => key === "Escape" && take(""));
  on("ticket-form", "submit", (event) => { event.preventDefault(); addTicket(); });
  on("sign-in", "submit", (event) => { event.preventDefault(); keepToken(byId("token").value); poll(); });
  on("download", "click", ({ detail }) => detail > 1 || download());
  on("clear", "click", () => { choose({ basket: [] }); take(""); });
  on("day", "change", ({ target }) => { progress.dayProblem = ""; change({ day: target.value || null }); });
  on("grid-size", "change", ({ target }) => change({ gridSize: Number(target.value) }));
  on("reset-path", "click", () => { drawnFrom.delete("meetings"); change({ path: {} }); });
  on("ladder-curve", "change", ({ target }) => { state.curve = target.value; showAll(); });
  on("find-account", "input", showAll);
  on("currency", "change", showAll);
  for (const button of document.querySelectorAll("[data-lang]")) {
    button.addEventListener("click", () => { localStorage.setItem("lang", button.dataset.lang); speak(button.dataset.lang); change(); });
  }
  addEventListener("resize", showAll);
  // A browser slows the timers of a hidden tab, so its figures may be a minute old when it is shown again.
  document.addEventListener("visibilitychange", () => document.hidden || poll());
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || (event.target.matches("input:not([type=radio])") && event.target.value)) return;
    event.preventDefault();
    byId("ticket").focus();
  });
}

speak(localStorage.getItem("lang") ?? language());
byId("ticket").value = choices.ticket;
listen();
poll();
