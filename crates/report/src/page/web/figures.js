// The figures of a period, which the fleet, a plant and an array share, and the choice of that period.
import { address, go } from "./address.js";
import { add, addChoice, addInput, addTiles } from "./elements.js";
import { celsius, energy, kelvin, number, percent, words } from "./format.js";

/** @typedef {import("./elements.js").Row} Row */

/** @type {import("./elements.js").Column[]} */
export const FIGURES = [
  { heading: "Lost", key: "lost_kwh", show: energy },
  { heading: "Energy", key: "energy_kwh", show: energy },
  { heading: "PR", key: "performance_ratio_all", show: percent },
  { heading: "Availability", key: "availability_energy", show: percent },
  { heading: "Covered", key: "coverage", show: (share, row) => percent(row.potential_kwh === null ? null : share) },
  { heading: "Temperature", key: "temp_weighted", show: celsius },
  { heading: "Estimate's error", key: "temp_rmse", show: kelvin },
  { heading: "Open findings and notes", key: "findings", kind: "sentence", show: (findings, row) => remarks(findings, row.note) },
];

/** @param {string | null} findings @param {string | null} note */
function remarks(findings, note) {
  return [words(findings), note?.replaceAll("`", "")].filter((text) => text).join("; ");
}

/** @param {Element} parent @param {Row} total */
export function addTotal(parent, total) {
  const share = total.potential_kwh > 0 && total.lost_kwh !== null ? ` (${number((100 * total.lost_kwh) / total.potential_kwh, 0, "%")})` : "";
  /** @type {[string, string][]} */
  const corrected = total.performance_ratio_weather === null ? [] : [["Weather-corrected PR", percent(total.performance_ratio_weather)]];
  addTiles(parent, [
    ["Energy", energy(total.energy_kwh)],
    ["Lost", energy(total.lost_kwh) + share],
    ["PR", percent(total.performance_ratio_all)],
    ...corrected,
    ["Availability", percent(total.availability_energy)],
    ["Temperature", celsius(total.temp_weighted)],
    ["Open findings", number(total.open_findings)],
  ]);
}

/** @param {Row} total @returns {string} */
export function periodText({ since, until }) {
  return since ? `Figures for ${since} to ${until}.` : "No whole day is stored for this period.";
}

/** @param {Element} parent @param {import("./source.js").Source} source */
export function addPeriodChoice(parent, source) {
  const now = address();
  const afresh = { offset: "", from: "", to: "", finding: "" };
  if (!source.isServed) {
    if (source.periods.length > 1) addChoice(parent, "Period", source.periods, now.period, (period) => go({ period, ...afresh }));
    return;
  }
  const form = add(parent, "form", "", { className: "controls" });
  const since = addInput(form, "Since", { type: "date", value: now.since ?? "" });
  const until = addInput(form, "Until", { type: "date", value: now.until ?? "" });
  add(form, "button", "Show period", { name: "period" });
  form.onsubmit = (event) => {
    event.preventDefault();
    go({ since: since.value, until: until.value, ...afresh });
  };
}
