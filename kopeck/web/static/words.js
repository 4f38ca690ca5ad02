// The page's language: its words, and its forms of numbers and dates.

import { request } from "./api.js";

let russian = null;
const locale = () => (language() === "ru" ? "ru-RU" : "en-GB");

export const language = () => document.documentElement.lang;

export const _ = (text, fields = {}) => ((language() === "ru" && russian?.[text]) || text).replace(/\{(\w+)\}/g, (_all, name) => fields[name]);

// The translations are fetched once, so that the language can be changed while the server is down.
export async function loadWords() {
  if (russian) return;
  russian = await request("page/words/ru.json", { seconds: 5 });
  speak(language());
}

export function speak(lang) {
  document.documentElement.lang = lang;
  for (const node of document.querySelectorAll("[data-words]")) {
    node.dataset.words ||= node.textContent;
    node.textContent = _(node.dataset.words);
  }
  for (const node of document.querySelectorAll("[data-label]")) {
    node.ariaLabel = _(node.dataset.label);
    if (node.type === "search") node.placeholder = node.ariaLabel;
  }
  for (const node of document.querySelectorAll("[data-lang]")) node.ariaPressed = node.dataset.lang === lang;
}

export function number(value, decimals = 0, { signed = false, trimmed = false } = {}) {
  if (value == null) return "–";
  const digits = { minimumFractionDigits: trimmed ? 0 : decimals, maximumFractionDigits: decimals };
  const rounded = Number(value.toFixed(decimals)) + 0; // Adding zero takes the sign off a negative zero.
  return rounded.toLocaleString(locale(), { ...digits, signDisplay: signed ? "exceptZero" : "auto" }).replace("-", "−");
}

export const SIGNED = { signed: true };

export const percent = (value) => number(value, 2, { trimmed: true });

export const millions = (value, options) => number(value / 1e6, 1, options);

// 1,250,000 as 1.25m.
export function amount(value, options = {}) {
  const size = Math.abs(value);
  const part = (unit) => ({ number: number(value / unit, size / unit < 100 ? 2 : 1, options) });
  if (size >= 1e9) return _("{number}bn", part(1e9));
  if (size >= 1e6) return _("{number}m", part(1e6));
  return size >= 1e4 ? _("{number}k", part(1e3)) : number(value, 0, options);
}

const inUtc = (iso, parts) => new Date(iso).toLocaleDateString(locale(), { ...parts, timeZone: "UTC" });

export const date = (iso) => (language() === "ru" ? inUtc(iso, {}) : iso);

export const dayAndMonth = (iso) => inUtc(iso, language() === "ru" ? { day: "2-digit", month: "2-digit" } : { day: "numeric", month: "short" });

export const month = (iso) => `${inUtc(iso, { month: "short" }).slice(0, 3)} ’${iso.slice(2, 4)}`;

export function ago(seconds) {
  const [count, unit] = seconds < 90 ? [seconds, "second"] : seconds < 5400 ? [seconds / 60, "minute"] : [seconds / 3600, "hour"];
  return new Intl.RelativeTimeFormat(locale(), { style: "short" }).format(-Math.round(count), unit);
}
