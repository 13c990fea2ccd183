// Charts, through Plotly. It reads markup in its texts, so they hold pvtherm's own words and never a user's.
import { add } from "./elements.js";

/** @typedef {{newPlot: (place: HTMLElement, traces: object[], layout: object, config: object) => void, purge: (place: Element) => void}} Plotter */

export const COLOURS = { sensor: "#1d2733", estimate: "#d9631e", blue: "#1668b3", green: "#2e8540", grey: "#8793a0", purple: "#8a4fb0" };
/** @type {Plotter} */
const plotter = Reflect.get(window, "Plotly");

export const axis = (/** @type {string} */ text, more = {}) => ({ title: { text }, automargin: true, ...more });
/** For values in Wh. */
export const ENERGY_AXIS = { automargin: true, exponentformat: "SI", minexponent: 0, ticksuffix: "Wh" };
export const addGrid = (/** @type {Element} */ parent) => add(parent, "div", "", { className: "charts" });

/** @param {Element} place */
export function clear(place) {
  place.querySelectorAll(".chart").forEach((chart) => plotter.purge(chart));
  place.replaceChildren();
}

/**
 * @param {Element} parent @param {string} title @param {object[]} traces @param {object} layout
 * @param {number} [height] In pixels.
 */
export function addChart(parent, title, traces, layout, height = 270) {
  const section = add(parent, "section");
  if (title) add(section, "h3", title);
  const place = add(section, "div", "", { className: "chart", role: "img", ariaLabel: title || "Chart over time" });
  place.style.height = `${height}px`;
  // A finger that moves over a chart should scroll the page.
  const isTouched = window.matchMedia("(pointer: coarse)").matches;
  const usual = {
    margin: { l: 48, r: 8, t: 30, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: traces.some((trace) => "name" in trace),
    legend: { orientation: "h", x: 0, xanchor: "left", y: 1, yanchor: "bottom" },
    dragmode: isTouched ? false : "zoom",
  };
  const config = { displaylogo: false, responsive: true, displayModeBar: false, showTips: false };
  plotter.newPlot(place, traces, { ...usual, ...layout }, config);
}
