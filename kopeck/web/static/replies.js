// The server's replies to the trader's choices. All that are shown at one time come from one loading of one day's book.

import { NoAnswer, Refusal, request } from "./api.js";
import { choices, choose } from "./choices.js";
import { pathLevels } from "./path.js";
import { _, language } from "./words.js";

const HISTORY_DAYS = 60;
const LEDGER_SECONDS = 600;
const FOLLOWING_CHOICES = ["basket", "answer", "grid", "fundingAfter", "worstDays", "path"];

// The replies on the page, by name. A refused question has {problem} in place of its reply.
// `edition` names the book and the language that they are for, and `day` and `account` are those that were asked about.
export const shown = {};

// `loadedAt` is the server's latest loading that the page has heard of. `waiting` names the replies that are on their way.
// `failed` says that the last of them never came, and `dayProblem` why the chosen day was given up.
export const progress = { loadedAt: null, waiting: new Set(), waitingSince: null, failed: false, dayProblem: "" };

// The question is out of date: the trader has gone on, or the server has loaded another book.
class Outdated extends Error {}

const asked = new Map();
let turn = 0;

// Each name has one question at a time. The same question is not sent again, and a new one withdraws the old.
function askOnce(name, key, question) {
  if (asked.get(name)?.key !== key) {
    asked.get(name)?.stop.abort();
    const stop = new AbortController();
    const entry = { key, stop, reply: question(stop.signal) };
    entry.reply.catch(() => asked.get(name) === entry && asked.delete(name));
    asked.set(name, entry);
  }
  return asked.get(name).reply;
}

// A browser opens only a few connections to a server, so questions that hang would keep out all later ones.
export function withdrawQuestions() {
  for (const { stop } of asked.values()) stop.abort();
}

async function askOf(loadedAt, route, options) {
  const reply = await request(`api/${route}`, options).catch((error) => {
    if (error instanceof Refusal && error.status !== 401) return { problem: error.message, book: error.book };
    throw error;
  });
  const latest = reply.book?.[0]?.loaded_at ?? loadedAt;
  if (latest === loadedAt) return reply;
  progress.loadedAt = latest;
  throw new Outdated();
}

// The what-if of as many rows as are valid. A list that is refused is halved, until each bad row stands alone.
async function checkRows(rows, whatIf, found = { counted: [], problems: {}, reply: null }) {
  if (!rows.length) return found;
  const counted = [...found.counted, ...rows];
  const reply = await whatIf(counted.map((row) => row.ticket));
  if (!reply.problem) return { ...found, counted, reply };
  if (rows.length === 1) return { ...found, problems: { ...found.problems, [rows[0].id]: reply.problem } };
  const half = Math.ceil(rows.length / 2);
  return checkRows(rows.slice(half), whatIf, await checkRows(rows.slice(0, half), whatIf, found));
}

// The questions of one turn. They fail as outdated once a later turn has begun.
function questionsOf(mine) {
  const { loadedAt } = progress;
  const once = (name, about, question) => {
    if (mine !== turn) throw new Outdated();
    return askOnce(name, JSON.stringify([loadedAt, language(), about]), question);
  };
  const send = (route, options) => askOf(loadedAt, route, options);
  const ask = (name, route, options) => once(name, options, (signal) => send(route, { ...options, signal }));
  return { loadedAt, once, send, ask };
}

// The chosen day's book, without any order.
async function askBook(questions) {
  const { ask, loadedAt } = questions;
  const { day } = choices;
  const query = { date: day };
  const [days, margin, market, funding] = await Promise.all([
    ask("days", "days"), ask("margin", "accounts", { query }), ask("market", "curves", { query }), ask("funding", "funding", { query, body: {} }),
  ]);
  const problem = days.problem ?? margin.problem ?? market.problem;
  if (problem && day === null) throw new NoAnswer();
  if (problem) {
    progress.dayProblem = problem;
    if (choices.day === day) choose({ day: null });
    throw new Outdated();
  }
  // A basket must not move to another account unasked. If its own has gone, the server warns of that.
  const names = margin.accounts.toSorted((a, b) => b.im - a.im).map((each) => each.account);
  if (!names.includes(choices.account) && !(choices.account && choices.basket.length)) choose({ account: names[0] ?? null });
  return { edition: JSON.stringify([loadedAt, day, language()]), loadedAt, day, account: choices.account, days, margin, market, funding };
}

// A promise of each reply that follows the trader's choices. All but the grid count the typed ticket too, if it is valid.
function askAboutChoices({ once, send, ask }, { day, account, margin, market }) {
  const { basket: rows, gridSize } = choices;
  const [query, typed, levels] = [{ date: day }, choices.ticket.trim(), pathLevels(market, choices.path)];
  const withOrders = (orders) => (orders.length ? { orders, account } : {});
  const basket = once("basket", [day, account, rows], (signal) => checkRows(rows, (orders) => send("what-if", { query, body: withOrders(orders), signal })));
  const counted = basket.then((found) => found.counted.map((row) => row.ticket));
  const answer = Promise.all([basket, counted]).then(async ([{ reply: before }, orders]) => {
    const reply = typed ? await ask("answer", "what-if", { query, body: withOrders([...orders, typed]) }) : before;
    if (reply?.problem) return { problem: reply.problem, orders, account };
    return typed ? { reply, basketReply: before, isTyped: true, orders: [...orders, typed], account } : { reply, orders, account };
  });
  const afterOrders = (name, route) => answer.then(({ orders }) => (orders.length ? ask(name, route, { query, body: withOrders(orders) }) : null));
  const onPath = ({ orders }) => {
    if (Object.values(levels).some(Number.isNaN)) return { problem: _("Write each rate as a number in percent, such as 14.5.") };
    return Object.keys(levels).length ? ask("path", "what-if", { query, body: { ...withOrders(orders), path: levels } }) : null;
  };
  return {
    basket,
    answer,
    grid: counted.then((orders) => ask("grid", "marginal", { query, body: { orders, account, notional: gridSize } })),
    fundingAfter: afterOrders("fundingAfter", "funding"),
    worstDays: margin.worst_days ? afterOrders("worstDays", "worst-days") : Promise.resolve(null),
    path: answer.then(onPath),
  };
}

// The history and its explanation read many days, so the rest of the page does not wait for them.
async function askLedger({ ask }, { days, margin }, show) {
  const { date, estimate } = margin.run[0];
  const dates = days.days.map((each) => each.date).filter((each) => each <= date).slice(-HISTORY_DAYS);
  if (!dates.length) return;
  const [start, end, seconds] = [dates[0], dates.at(-1), LEDGER_SECONDS];
  show({ statement: await ask("statement", "statement", { query: { start, end }, seconds }) });
  if (estimate) return show({ explain: { problem: _("An estimate is not booked, so its change is not explained.") } });
  if (dates.length === 1) return show({ explain: { problem: _("This is the ledger's first day.") } });
  show({ explain: await ask("explain", "explain", { query: { end }, seconds }) });
}

// Brings `shown` up to the choices, and calls `onChange` at each step. A later call takes over from an earlier one.
// Replies about the book that is on the page are shown as they come. Those about another book are shown all at once.
export async function refresh(onChange) {
  const mine = ++turn;
  const questions = questionsOf(mine);
  const show = (replies) => {
    if (mine !== turn) throw new Outdated();
    for (const name of Object.keys(replies)) progress.waiting.delete(name);
    if (!progress.waiting.size) progress.waitingSince = null;
    Object.assign(shown, replies);
    onChange();
  };
  const fail = (error) => {
    if (![Outdated, NoAnswer, Refusal].some((kind) => error instanceof kind)) throw error;
    if (mine !== turn) return undefined;
    if (error instanceof Outdated) return refresh(onChange);
    progress.failed = true;
    return onChange();
  };
  Object.assign(progress, { waiting: new Set(FOLLOWING_CHOICES), waitingSince: progress.waitingSince ?? Date.now() });
  onChange();
  try {
    const book = await askBook(questions);
    const isSameBook = book.edition === shown.edition;
    const replies = await Promise.all(Object.entries(askAboutChoices(questions, book)).map(async ([name, promise]) => {
      const reply = await promise;
      if (isSameBook) show({ [name]: reply });
      return [name, reply];
    }));
    if (mine === turn) progress.failed = false;
    show({ ...book, ...Object.fromEntries(replies), ...(!isSameBook && { statement: null, explain: null }) });
    askLedger(questions, book, show).catch(fail);
  } catch (error) {
    await fail(error);
  }
}
