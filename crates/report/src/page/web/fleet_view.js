// The fleet: its total, and its plants by lost energy.
import { address, chosenPeriod, go, link } from "./address.js";
import { add, addControls, addInput, addTable } from "./elements.js";
import { FIGURES, addPeriodChoice, addTotal, periodText } from "./figures.js";
import { celsius, minute, number } from "./format.js";
import { addPerformance } from "./performance.js";
import { REFRESH_MILLIS } from "./plant_view.js";
import { PLANTS_A_PAGE } from "./source.js";

/** @typedef {import("./elements.js").Row} Row */
/** @typedef {import("./elements.js").Column} Column */

const TYPING_MILLIS = 250;
/** An older live value is shown with its time. */
const FRESH_MILLIS = 30 * 60_000;

/** @type {Column} */
const NOW_COLUMN = {
  heading: "Hottest cell now",
  key: "temp_cell_now",
  show: (value, { time_now }) => celsius(value) + (Date.now() - Date.parse(time_now) > FRESH_MILLIS ? ` at ${minute(time_now)}` : ""),
};

/** @param {Element} place @param {Row} page */
function addPlants(place, { plants, count, live }) {
  const now = address();
  const offset = Number(now.offset) || 0;
  /** @type {Column[]} */
  const columns = [{ heading: "Plant", key: "plant", kind: "text", show: (plant) => link(plant, { ...chosenPeriod(), plant }) }, ...FIGURES];
  if (live) columns.splice(2, 0, NOW_COLUMN);
  addTable(place, columns, plants, { by: now.sort ?? "-lost_kwh", choose: (sort) => go({ sort, offset: "" }) });
  const pages = addControls(place);
  add(pages, "span", count > 0 ? `Plants ${number(offset + 1)} to ${number(offset + plants.length)} of ${number(count)}` : "No plant matches.", { role: "status" });
  if (count <= PLANTS_A_PAGE && offset === 0) return;
  const turn = (/** @type {number} */ by) => () => {
    go({ offset: String(Math.max(0, offset + by)) });
    place.scrollIntoView();
  };
  add(pages, "button", "Previous", { name: "previous", disabled: offset === 0, onclick: turn(-PLANTS_A_PAGE) });
  add(pages, "button", "Next", { name: "next", disabled: offset + PLANTS_A_PAGE >= count, onclick: turn(PLANTS_A_PAGE) });
}

/** @param {Element} parent @param {any[][]} rejects */
function addRejects(parent, rejects) {
  if (rejects.length === 0) return;
  add(parent, "h2", "Rows that could not be read");
  /** @type {Column[]} */
  const columns = [
    { heading: "Source", key: "0", kind: "text" },
    { heading: "Origin", key: "1", kind: "sentence" },
    { heading: "Rows", key: "2", show: (count) => number(count) },
    { heading: "One of the causes", key: "3", kind: "sentence" },
  ];
  addTable(add(parent, "div", "", { id: "rejects" }), columns, rejects);
}

/**
 * Returns what follows the address, as long as that keeps the period.
 * @param {HTMLElement} view @param {import("./source.js").Source} source @param {Row} firstPage @param {() => void} refresh
 */
export function showFleet(view, source, firstPage, refresh) {
  add(view, "h2", "What needs attention", { tabIndex: -1 });
  const summary = add(view, "div", "", { id: "total" });
  const controls = addControls(view);
  const search = addInput(controls, "Search", { type: "search", value: address().search ?? "", placeholder: "A plant's name" });
  let typing = 0;
  search.oninput = () => {
    window.clearTimeout(typing);
    typing = window.setTimeout(() => search.isConnected && go({ search: search.value, offset: "" }), TYPING_MILLIS);
  };
  addPeriodChoice(controls, source);
  const list = add(view, "div", "", { id: "fleet" });
  if (!source.isServed) {
    addPerformance(view, source.content.performance);
    addRejects(view, source.content.rejects);
  }

  /** @type {Row | null} */
  let unshown = firstPage;
  let requests = 0;
  let timer = 0;
  return async function follow() {
    const request = ++requests;
    const page = unshown ?? (await source.fleet(address()).catch((/** @type {Error} */ error) => ({ error })));
    unshown = null;
    if (request !== requests || !list.isConnected) return;
    window.clearTimeout(timer);
    if (source.isServed) timer = window.setTimeout(() => list.isConnected && refresh(), "live" in page && page.live ? REFRESH_MILLIS : 6 * REFRESH_MILLIS);
    const scrolledBy = list.firstElementChild?.scrollLeft ?? 0;
    list.replaceChildren();
    if ("error" in page) {
      add(list, "p", page.error.message, { role: "alert" });
      return;
    }
    if (document.activeElement !== search) search.value = address().search ?? "";
    summary.replaceChildren();
    add(summary, "p", `${periodText(page.total)} Made at ${minute(page.made)} UTC.`);
    addTotal(summary, page.total);
    addPlants(list, page);
    list.firstElementChild?.scrollTo(scrolledBy, 0);
  };
}
