// Building elements. Text only ever becomes a text node, so a user's text is never taken for markup.

export const byId = (id) => document.getElementById(id);

function filled(node, { on = {}, style = {}, ...attributes }, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  for (const [name, value] of Object.entries(style)) node.style.setProperty(name, value);
  for (const [name, listener] of Object.entries(on)) node.addEventListener(name, listener);
  node.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function fillTable(table, headings, rows) {
  const head = html("thead", {}, html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text))));
  table.replaceChildren(head, html("tbody", {}, rows));
}

// `choices` are [value, text] pairs. Returns the value chosen: `wanted` if it is among them, else the first.
export function fillSelect(select, choices, wanted) {
  select.replaceChildren(...choices.map(([value, text]) => html("option", { value }, text)));
  select.hidden = !choices.length;
  if (choices.some(([value]) => value === wanted)) select.value = wanted;
  return select.value;
}

export const hint = (text) => html("p", { class: "hint" }, text);

// The class that colours a gain or a loss.
export const tone = (gain) => (Math.abs(gain) < 0.5 ? "" : gain > 0 ? "good" : "bad");

export const distinct = (values) => [...new Set(values)];
