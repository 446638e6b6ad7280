// Building elements. Text only ever becomes text nodes, so no name can be read as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const present = (children) => children.flat(Infinity).filter((each) => each || each === 0);

function furnish(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const html = (tag, attributes, ...children) =>
  furnish(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (...text) => html("p", { class: "muted" }, text);

/** Replace an element's children if they differ, keeping the focus on the same `data-key`. */
function fill(element, ...content) {
  const fresh = document.createDocumentFragment();
  fresh.append(...present(content));
  const [old, wanted] = [element.childNodes, [...fresh.childNodes]];
  if (old.length === wanted.length && wanted.every((each, n) => each.isEqualNode(old[n]))) return;
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(fresh);
  if (!key) return;
  const keyed = [...element.querySelectorAll("[data-key]")];
  keyed.find((each) => each.dataset.key === key)?.focus({ preventScroll: true });
}

const FIGURES = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const SMALL_FIGURES = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const number = (value) => (Math.abs(value) < 1 ? SMALL_FIGURES : FIGURES).format(value);
const percent = (share) => `${number(Math.round(share * 1000) / 10)}%`;
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Headings that start with "#" are over figures. A row is a list of cells, or a whole element. */
function table(headings, rows) {
  const kinds = headings.map((heading) => heading.startsWith("#") && "figure");
  const head = (text, n) => html("th", { scope: "col", class: kinds[n] }, text.replace(/^#/, ""));
  const cell = (value, n) =>
    html("td", { class: kinds[n] }, typeof value === "number" ? number(value) : value);
  return html("table", {},
    html("thead", {}, html("tr", {}, headings.map(head))),
    html("tbody", {}, rows.map((row) => (Array.isArray(row) ? html("tr", {}, row.map(cell)) : row))));
}

const button = (text, onclick, attributes) =>
  html("button", { type: "button", "data-key": text, onclick, ...attributes }, text);
const linkButton = (text, onclick, attributes) =>
  button(text, onclick, { class: "plain", ...attributes });

const facts = (pairs) =>
  pairs.filter(Boolean).map(([term, value]) => [html("dt", {}, term), html("dd", {}, value)]);
