// One plant: its total, its arrays, live values, losses, findings, hours, trends and models.
import { address, chosenPeriod, go, link } from "./address.js";
import { COLOURS, ENERGY_AXIS, addChart, clear } from "./charts.js";
import { add, addChoice, addControls, addLoaded, addTable } from "./elements.js";
import { FIGURES, addPeriodChoice, addTotal, periodText } from "./figures.js";
import { DAY, celsius, dateOf, energy, isLoss, kelvin, minute, number, power, words } from "./format.js";
import { addClimates, addModels } from "./models_view.js";
import { addPerformance } from "./performance.js";
import { addTimeChart, addressOfFinding } from "./time_chart.js";

/** @typedef {import("./elements.js").Row} Row */
/** @typedef {import("./elements.js").Column} Column */
/** @typedef {import("./source.js").Source} Source */

export const REFRESH_MILLIS = 10_000;
const CAUSES = { outage_kwh: "Outage", snow_kwh: "Snow", curtailment_kwh: "Curtailment", other_kwh: "Other", clipping_kwh: "Clipping, not counted" };

/** @param {HTMLElement} place @param {Source} source @param {string} plant */
async function followLatest(place, source, plant) {
  const latest = await source.latest(plant).catch(() => undefined);
  if (!place.isConnected || latest === null) return;
  if (latest?.arrays.length > 0) {
    place.replaceChildren();
    add(place, "h2", latest?.live ? "Now" : "Newest stored values");
    /** @type {Column[]} */
    const columns = [
      { heading: "Array", key: "array", kind: "text" },
      { heading: "Time (UTC)", key: "time", kind: "text", show: minute },
      { heading: "Cell", key: "temp_cell_estimate", show: celsius },
      { heading: "Estimate", key: "temp_estimate", show: celsius },
      { heading: "Interval", key: "temp_estimate_low", show: (low, row) => (low === null ? "–" : `${number(low, 1)} to ${celsius(row.temp_estimate_high)}`) },
      { heading: "Sensor", key: "temp_module", show: (module, row) => celsius(module ?? row.temp_cell ?? row.temp_heatsink) },
      { heading: "Air", key: "temp_air", show: celsius },
      { heading: "Irradiance", key: "poa_global", show: (global, row) => number(global ?? row.dni, 0, "W/m²") },
      { heading: "Power", key: "power", show: power },
      { heading: "Potential", key: "power_potential", show: power },
    ];
    addTable(place, columns, latest?.arrays);
  }
  window.setTimeout(() => followLatest(place, source, plant), latest?.live ? REFRESH_MILLIS : 6 * REFRESH_MILLIS);
}

/** @param {Element} parent @param {Row} total */
function addLosses(parent, total) {
  if (total.lost_kwh === null) return;
  add(parent, "h2", "Losses by cause");
  const x = Object.keys(CAUSES).map((key) => total[key]);
  const color = x.map((_, place) => (place < x.length - 1 ? COLOURS.blue : COLOURS.grey));
  const bars = { x: x.map((kilowattHours) => 1000 * kilowattHours), y: Object.values(CAUSES), text: x.map(energy), type: "bar", orientation: "h", marker: { color }, hoverinfo: "skip" };
  const layout = { xaxis: { ...ENERGY_AXIS }, yaxis: { automargin: true, autorange: "reversed" }, margin: { t: 0, r: 8, b: 36 } };
  addChart(add(parent, "div", "", { id: "losses" }), "", [bars], layout, 190);
}

/** @param {Element} parent @param {Row[]} findings */
function addFindings(parent, findings) {
  add(parent, "h2", "Findings");
  if (findings.length === 0) {
    add(parent, "p", "None in this period.");
    return;
  }
  const toChart = (/** @type {number} */ place, /** @type {Row} */ finding) =>
    link(`${place}: ${words(finding.kind)} on ${words(finding.channel)}`, { ...address(), ...addressOfFinding(finding) });
  /** @type {Column[]} */
  const columns = [
    { heading: "Finding", key: "place", kind: "text", show: toChart },
    { heading: "Array", key: "array", kind: "text" },
    { heading: "About", key: "kind", kind: "text", show: (kind) => (isLoss(kind) ? "The array" : "A sensor or the set-up") },
    { heading: "Start (UTC)", key: "start", kind: "text", show: minute },
    { heading: "End", key: "end", kind: "text", show: (end, row) => (end ? `${end.slice(0, 10)}, ${words(row.phase)}` : "Still open") },
    { heading: "Lost", key: "lost_kwh", show: (lost, row) => (lost !== null && !row.end ? "at least " : "") + energy(lost) },
    { heading: "Evidence", key: "evidence", kind: "sentence" },
  ];
  addTable(parent, columns, [...findings].reverse());
}

/** @param {Element} parent @param {Row[]} trends */
function addTrends(parent, trends) {
  const rate = (/** @type {string} */ heading, /** @type {string} */ key) => ({
    heading,
    key,
    show: (/** @type {number | null} */ value, /** @type {Row} */ row) =>
      value === null ? "–" : `${number(value, 2)} (${number(row[`${key}_low`], 2)} to ${number(row[`${key}_high`], 2)})`,
  });
  add(parent, "p", "Over all its days. Rates are in % a year, negative for a fall, with their 68 % interval.");
  /** @type {Column[]} */
  const columns = [
    { heading: "Array", key: "array", kind: "text" },
    rate("Degradation", "degradation"),
    rate("Pyranometer's drift", "irradiance_drift"),
    rate("Degradation without it", "degradation_corrected"),
    { heading: "T98", key: "t98", show: celsius },
    { heading: "Hottest hour", key: "temp_max", show: celsius },
    { heading: "Daily swing", key: "daily_swing", show: kelvin },
    { heading: "From", key: "temp_source", kind: "text" },
    { heading: "Note", key: "note", kind: "sentence", show: words },
  ];
  addTable(parent, columns, trends);
}

/** @param {HTMLElement} parent @param {Source} source @param {Row} figures @param {string} array */
function addModelsOnDemand(parent, source, { plant, total }, array) {
  const period = chosenPeriod();
  const [since, until] = [period.since || (total.until ? dateOf(Date.parse(total.until) - 365 * DAY) : ""), period.until];
  const folded = add(parent, "details");
  add(folded, "summary", `Models and climate of array ${array}${source.isServed && since ? `, since ${since}` : ""}`);
  folded.ontoggle = async () => {
    folded.ontoggle = null;
    await addLoaded(folded, () => source.models(plant, array, since, until), addModels);
    const others = (await source.fleet({}).catch(() => ({ plants: [] }))).plants.map((/** @type {Row} */ row) => row.plant);
    const load = (/** @type {string | undefined} */ other) => (other ? source.series(other, "", "", "") : source.series(plant, array, since, until));
    addClimates(folded, load, others.filter((/** @type {string} */ other) => other !== plant));
  };
}

/** Returns what follows the address, as long as that keeps the plant and the period. @param {HTMLElement} view @param {Source} source @param {Row} figures */
export function showPlant(view, source, figures) {
  const { plant, total, arrays } = figures;
  add(view, "h2", plant, { tabIndex: -1 });
  add(view, "p", `${periodText(total)} Its days are those of the zone ${figures.timezone}.`);
  addPeriodChoice(addControls(view), source);
  addTotal(view, total);
  followLatest(add(view, "div", "", { id: "latest" }), source, plant);
  add(view, "h2", "Arrays");
  const toArray = (/** @type {string} */ array) => link(array, { ...chosenPeriod(), plant, array });
  addTable(add(view, "div", "", { id: "arrays" }), [{ heading: "Array", key: "array", kind: "text", show: toArray }, ...FIGURES], arrays);
  addLosses(view, total);
  const [findingsPlace, hoursPlace] = ["findings", "hours"].map((id) => add(view, "div", "", { id }));
  add(view, "h2", "Trends");
  addLoaded(add(view, "div", "", { id: "trends" }), () => source.trends(plant), addTrends);
  addPerformance(view, figures.performance);
  add(view, "h2", "Models");
  const modelsPlace = add(view, "div", "", { id: "models" });

  /** @type {string[]} */
  const ids = figures.kinds.map((/** @type {string[]} */ [id]) => id);
  /** @type {Row} */
  let before = {};
  return async function follow() {
    const now = address();
    const array = ids.includes(now.array) ? now.array : (arrays.find((/** @type {Row} */ row) => ids.includes(row.array))?.array ?? ids[0]);
    const isNewChoice = before.array !== undefined && (array !== before.array || (now.finding && now.finding !== before.finding));
    /** @type {Row[]} */
    const findings = figures.findings.map((/** @type {Row} */ finding, /** @type {number} */ at) => ({ ...finding, place: at + 1, is_chosen: now.finding === String(at + 1) }));
    if (array !== before.array) {
      clear(modelsPlace);
      addModelsOnDemand(modelsPlace, source, figures, array);
    }
    before = { array, finding: now.finding };
    findingsPlace.replaceChildren();
    addFindings(findingsPlace, findings);
    // The place keeps its height meanwhile, so that the page does not jump.
    hoursPlace.style.minHeight = `${hoursPlace.offsetHeight}px`;
    clear(hoursPlace);
    const heading = add(hoursPlace, "h2", "Hour by hour", { tabIndex: -1 });
    if (ids.length > 1) addChoice(addControls(hoursPlace), "Array", ids, array, (chosen) => go({ array: chosen, finding: "" }));
    const isRunning = source.isServed && !now.until && !(Date.now() - Date.parse(total.until) > 3 * DAY);
    const lastDate = isRunning ? dateOf(Date.now()) : (total.until ?? (now.until || dateOf(Date.now())));
    const own = findings.filter((finding) => finding.array === array);
    const drawn = addTimeChart(hoursPlace, (since, until) => source.series(plant, array, since, until), own, lastDate);
    if (isNewChoice) {
      heading.focus();
      heading.scrollIntoView();
    }
    await drawn;
    hoursPlace.style.minHeight = "";
  };
}
