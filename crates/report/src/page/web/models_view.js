// An array's models side by side, as their papers compare them, and its climate beside another site's.
import { COLOURS, addChart, addGrid, axis, clear } from "./charts.js";
import { add, addInput, addLoaded, addTable } from "./elements.js";
import { REFERENCES, celsius, energy, kelvin, number, words } from "./format.js";

/** @typedef {import("./elements.js").Row} Row */
/** @typedef {import("./elements.js").Column} Column */
/** @typedef {import("./source.js").Series} Series */

/** @type {Record<string, string>} */
const MODEL_NAMES = {
  estimate: "pvtherm's estimate",
  estimate_sample: "pvtherm's estimate, by the sample",
  noct: "NOCT",
  noct_2p: "NOCT-2p",
  noct_sample: "NOCT, by the sample",
  noct_2p_sample: "NOCT-2p, by the sample",
  faiman: "Faiman",
  sapm: "Sandia",
  pvsyst: "PVsyst",
  dynamic: "Faiman with a lag",
  heatsink: "Heat sink",
  voc: "Open-circuit voltage",
  linear: "Linear",
  network: "Network",
  surface_network: "Network without wind",
  power_dni_temp: "DNI and temperature",
  power_airmass: "With air mass",
  power_aod: "With air mass and aerosols",
};
/** @type {Record<string, string>} */
const CONDITIONS = { irradiance: "Irradiance (W/m²)", temperature: "Temperature (°C)", airmass: "Air mass", aod550: "Aerosol optical depth" };
/** @type {Record<string, string>} */
const CLIMATE = { irradiance: "Irradiance (W/m²)", air: "Air (°C)", wind: "Wind (m/s)", sensor: "Module or cell (°C)" };
/** The models whose error is drawn by condition. */
const COMPARED = ["estimate", "estimate_sample", "noct", "noct_2p", "heatsink", "voc", "linear", "network"];
const SUNLIT = 100;

const isPower = (/** @type {string} */ model) => model.startsWith("power");
const decimals = (/** @type {number} */ count, unit = "") => (/** @type {number | null} */ value) => number(value, count, unit);

/** @param {Element} parent @param {string} title @param {Row[]} scores @param {string} unit */
function addScores(parent, title, scores, unit) {
  if (scores.length === 0) return;
  add(parent, "h3", title);
  /** @type {Column[]} */
  const columns = [
    { heading: "Model", key: "model", kind: "text", show: (model) => MODEL_NAMES[model] ?? model },
    { heading: "Coefficients", key: "coefficients", kind: "text" },
    { heading: "Against", key: "reference", kind: "text", show: (reference) => REFERENCES[reference] },
    { heading: "Points", key: "n", show: decimals(0) },
    { heading: "Bias", key: "bias", show: decimals(2, unit) },
    { heading: "MAE", key: "mae", show: decimals(2, unit) },
    { heading: "RMSE", key: "rmse", show: decimals(2, unit) },
    { heading: "R²", key: "r2", show: decimals(3) },
  ];
  addTable(parent, columns, scores);
}

/** Each model by its fit, or else by the last coefficients that it has. @param {Element} grid @param {any[][]} bins @param {string[]} models @param {string} unit */
function addErrorsByCondition(grid, bins, models, unit) {
  for (const [condition, label] of Object.entries(CONDITIONS)) {
    const traces = models.flatMap((model) => {
      const own = bins.filter((bin) => bin[0] === model && bin[2] === condition);
      const chosen = own.some((bin) => bin[1] === "fitted") ? "fitted" : own.at(-1)?.[1];
      const rows = own.filter((bin) => bin[1] === chosen);
      const curve = { x: rows.map((bin) => (bin[3] + bin[4]) / 2), y: rows.map((bin) => bin[5]) };
      return rows.length > 0 ? [{ ...curve, name: MODEL_NAMES[model].split(",")[0], mode: "lines+markers", marker: { size: 4 } }] : [];
    });
    const title = `${unit === "K" ? "Temperature" : "Power"} error by ${label.replace(/ \(.*/, "").toLowerCase()}`;
    if (traces.length > 0) addChart(grid, title, traces, { xaxis: axis(label), yaxis: axis(`RMSE (${unit})`, { rangemode: "tozero" }) }, 310);
  }
}

/** @param {Element} grid @param {string} title @param {Row} histogram @param {string} unit */
function addHistogram(grid, title, { x, y, beyond, limit }, unit) {
  const outliers = beyond > 0 ? `; ${number(beyond)} more lie beyond ±${number(limit, 1, unit)}` : "";
  addChart(grid, title + outliers, [{ x, y, type: "bar", marker: { color: COLOURS.blue } }], { xaxis: axis(unit), yaxis: axis("Points") });
}

/** @param {Element} parent @param {Row} models */
function addRecords(parent, { days, quality }) {
  const folded = add(parent, "details");
  add(folded, "summary", `The last ${days.length} days, and the quality of the data`);
  /** @type {Column[]} */
  const columns = [
    { heading: "Day", key: "0", kind: "text" },
    { heading: "Temperature", key: "1", show: celsius },
    { heading: "From", key: "2", kind: "text" },
    { heading: "Irradiation", key: "3", show: decimals(2, "kWh/m²") },
    { heading: "Potential", key: "4", show: energy },
    { heading: "Energy", key: "5", show: energy },
    { heading: "Lost to heat", key: "6", show: energy },
    { heading: "PR", key: "7", show: decimals(1, "%") },
    { heading: "PR at 25 °C", key: "8", show: decimals(1, "%") },
    { heading: "With samples", key: "9", show: decimals(0, "%") },
    { heading: "MAE", key: "10", show: kelvin },
    { heading: "Flags", key: "11", kind: "text", show: words },
  ];
  addTable(folded, columns, days);
  addTable(folded, [{ heading: "What", key: "0", kind: "text" }, { heading: "Count", key: "1", show: decimals(0) }], quality);
}

/** @param {Element} parent @param {Row | null} models */
export function addModels(parent, models) {
  if (!models) {
    add(parent, "p", "The array has no samples in this period.");
    return;
  }
  const { scores, bins, networks, scatter, residuals, effects } = models;
  const method = "Each model is scored at 100 W/m² and more, on days that no fit has seen: every seventh. Error is estimate less reference; MAE is its mean size.";
  add(parent, "p", scores.length > 0 ? method : "No temperature was measured in sunlight, so there is nothing to score.");
  if (!models.is_fitted) add(parent, "p", "Fitting takes seconds, so this file has fits and networks for the worst arrays only. Use --plant, or pvtherm serve.");
  addScores(parent, "Temperature methods", scores.filter((/** @type {Row} */ row) => !isPower(row.model)), "K");
  addScores(parent, "Power models, for one module", scores.filter((/** @type {Row} */ row) => isPower(row.model)), "W");
  if (networks.length > 0) {
    add(parent, "h3", "Networks");
    add(parent, "p", "The validation days choose the size and stop the training, and join it for its last steps. Only the test days are unseen.");
    /** @type {Column[]} */
    const columns = [
      { heading: "Model", key: "0", kind: "text", show: (model) => MODEL_NAMES[model] },
      { heading: "Units", key: "1", kind: "text" },
      { heading: "Days", key: "2", kind: "text" },
      { heading: "Points", key: "3", show: decimals(0) },
      { heading: "RMSE", key: "4", show: decimals(2, "K") },
      { heading: "R²", key: "5", show: decimals(3) },
    ];
    addTable(parent, columns, networks);
  }
  const grid = addGrid(parent);
  const hasHours = bins.some((/** @type {any[]} */ bin) => bin[0] === "estimate");
  addErrorsByCondition(grid, bins, COMPARED.filter((model) => !hasHours || model !== "estimate_sample"), "K");
  addErrorsByCondition(grid, bins, Object.keys(MODEL_NAMES).filter(isPower), "W");
  if (scatter.x.length > 0) {
    const ends = [Math.min(...scatter.x), Math.max(...scatter.x)];
    const cloud = [
      { ...scatter, mode: "markers", marker: { color: COLOURS.estimate, size: 4, opacity: 0.5 } },
      { x: ends, y: ends, mode: "lines", line: { color: COLOURS.sensor, width: 1 }, hoverinfo: "skip" },
    ];
    const reference = scores.find((/** @type {Row} */ row) => row.model === "estimate_sample")?.reference ?? "measured";
    addChart(grid, "pvtherm's estimate, on all days", cloud, { xaxis: axis(`${REFERENCES[reference]} (°C)`), yaxis: axis("Estimate (°C)") });
    addHistogram(grid, "Its errors", residuals, "K");
    addHistogram(grid, "Their effect on power", effects, "%");
  }
  addRecords(parent, models);
}

/** @param {Element} parent @param {Series[]} sites */
function drawClimates(parent, sites) {
  const grid = addGrid(parent);
  for (const [channel, label] of Object.entries(CLIMATE)) {
    const traces = sites.map((series, place) => ({
      x: series[channel].filter((/** @type {number | null} */ value, /** @type {number} */ hour) => value !== null && series.irradiance[hour] >= SUNLIT),
      name: ["This plant", "The other"][place],
      type: "histogram",
      histnorm: "percent",
      bingroup: channel,
      nbinsx: 25,
      marker: { color: [COLOURS.blue, COLOURS.estimate][place], opacity: 0.55 },
    }));
    if (traces.some((trace) => trace.x.length > 0)) addChart(grid, label, traces, { barmode: "overlay", yaxis: axis("% of sunlit hours") }, 230);
  }
}

/** @param {Element} parent @param {(other?: string) => Promise<Series>} load @param {string[]} others Plants to suggest. */
export function addClimates(parent, load, others) {
  add(parent, "h3", "Climate");
  add(parent, "p", "Coefficients carry over to another site only as far as the two climates are alike.");
  const form = add(parent, "form", "", { className: "controls" });
  const other = addInput(form, "Compare with plant", { type: "text" });
  other.setAttribute("list", "other-plants");
  const suggestions = add(form, "datalist", "", { id: "other-plants" });
  for (const value of others) add(suggestions, "option", "", { value });
  add(form, "button", "Compare");
  const place = add(parent, "div", "", { id: "climates" });
  const show = () => {
    clear(place);
    return addLoaded(place, () => Promise.all([load(), ...(other.value ? [load(other.value)] : [])]), drawClimates);
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    show();
  };
  return show();
}
