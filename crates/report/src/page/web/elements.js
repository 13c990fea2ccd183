// Elements, controls and tables. Text goes into text nodes only, never into markup.
import { TERMS } from "./format.js";

/** @typedef {Record<string, any>} Row */
/**
 * @typedef {object} Column
 * @property {string} heading
 * @property {string} key What it shows, and is sorted by.
 * @property {(value: any, row: Row) => string | Node} [show]
 * @property {"text" | "sentence"} [kind] Numbers otherwise.
 */
/** @typedef {{by: string, choose: (by: string) => void}} Order `by` is a key, with a minus sign before it if it descends. */

const LONG_TABLE = 14;

export const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Element} parent @param {Tag} tag @param {string} [text] @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function add(parent, tag, text = "", properties = {}) {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return Object.assign(element, properties);
}

export const addControls = (/** @type {Element} */ parent) => add(parent, "div", "", { className: "controls" });

/** @param {Element} parent @param {string} label @param {Partial<HTMLInputElement>} properties */
export function addInput(parent, label, properties) {
  const frame = add(parent, "label", properties.type === "checkbox" ? "" : `${label} `);
  const input = add(frame, "input", "", properties);
  if (properties.type === "checkbox") frame.append(` ${label}`);
  return input;
}

/** @param {Element} parent @param {string} label @param {string[]} choices @param {string} chosen @param {(choice: string) => void} choose */
export function addChoice(parent, label, choices, chosen, choose) {
  const list = add(add(parent, "label", `${label} `), "select", "", { name: label, ariaLabel: label });
  for (const choice of choices) add(list, "option", choice, { value: choice, selected: choice === chosen });
  list.onchange = () => choose(list.value);
}

/** @param {Element} parent @param {[string, string][]} figures */
export function addTiles(parent, figures) {
  const list = add(parent, "dl", "", { className: "tiles" });
  for (const [name, value] of figures) {
    const tile = add(list, "div", "", { title: TERMS[name] ?? "" });
    add(tile, "dt", name);
    add(tile, "dd", value);
  }
}

/** Empty cells come last in either direction. @param {Row[]} rows @param {string} by @returns {Row[]} */
export function sorted(rows, by) {
  const [key, sign] = by.startsWith("-") ? [by.slice(1), -1] : [by, 1];
  return [...rows].sort((first, second) => {
    const [a, b] = [first[key] ?? null, second[key] ?? null];
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    return sign * (typeof a === "number" ? a - b : String(a).localeCompare(String(b)));
  });
}

/**
 * A table that sorts by its headings: by itself, or through `order` if it shows only a page of the rows.
 * @param {Element} parent @param {Column[]} columns @param {Row[]} rows @param {Order} [order]
 */
export function addTable(parent, columns, rows, order) {
  const frame = add(parent, "div", "", { className: !order && rows.length > LONG_TABLE ? "scroll long" : "scroll" });
  const table = add(frame, "table");
  const head = add(add(table, "thead"), "tr");
  const body = add(table, "tbody");
  let by = order?.by ?? "";

  function fill() {
    body.replaceChildren();
    for (const row of order || !by ? rows : sorted(rows, by)) {
      const line = add(body, "tr", "", { ariaCurrent: row.is_chosen ? "true" : null });
      for (const { key, show, kind } of columns) {
        add(line, "td", "", { className: kind ?? "number" }).append(show ? show(row[key], row) : String(row[key] ?? "–"));
      }
    }
    columns.forEach(({ key }, place) => {
      head.children[place].ariaSort = { [key]: "ascending", [`-${key}`]: "descending" }[by] ?? null;
    });
    frame.scrollTop = 0;
  }

  for (const { heading, key, kind } of columns) {
    const cell = add(head, "th", "", { className: kind ?? "number", scope: "col", title: TERMS[heading] ?? "" });
    add(cell, "button", heading, { name: `sort by ${key}` }).onclick = () => {
      const [first, second] = kind ? [key, `-${key}`] : [`-${key}`, key];
      by = by === first ? second : first;
      if (order) order.choose(by);
      else fill();
    };
  }
  fill();
}

/**
 * Fills a new place with what `load` gives, or says why it cannot.
 * @template T
 * @param {Element} parent @param {() => Promise<T>} load @param {(place: HTMLElement, loaded: T) => void} show
 */
export async function addLoaded(parent, load, show) {
  const place = add(parent, "div", "", { ariaBusy: "true" });
  const waiting = add(place, "p", "Loading…");
  const outcome = await load().then((loaded) => ({ loaded }), (/** @type {Error} */ error) => ({ error }));
  waiting.remove();
  if ("error" in outcome) add(place, "p", outcome.error.message, { role: "alert" });
  else if (place.isConnected) show(place, outcome.loaded);
  place.ariaBusy = null;
}
