// Numbers and pvtherm's own names, as a reader sees them.

/** @typedef {number | null | undefined} Amount */

export const DAY = 86_400_000;
const MISSING = "–";

/** @param {Amount} value @param {number} [decimals] @param {string} [unit] @returns {string} */
export function number(value, decimals = 0, unit = "") {
  if (value === null || value === undefined) return MISSING;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const text = Math.abs(value).toLocaleString("en", digits);
  const sign = value < 0 && /[1-9]/.test(text) ? "−" : "";
  return `${sign}${text}${unit && `\u00a0${unit}`}`;
}

/** With three digits, in the unit that fits. @param {Amount} value @param {string[]} units Each a thousand of the last. */
function scaled(value, units) {
  if (value === null || value === undefined) return MISSING;
  const step = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log10(Math.abs(value)) / 3)));
  const size = Math.abs(value) / 1000 ** step;
  return number(value / 1000 ** step, size >= 100 || size < 0.005 ? 0 : size >= 10 ? 1 : 2, units[step]);
}

export const energy = (/** @type {Amount} */ kilowattHours) => scaled(kilowattHours, ["kWh", "MWh", "GWh", "TWh"]);
export const power = (/** @type {Amount} */ watts) => scaled(watts, ["W", "kW", "MW", "GW"]);
export const percent = (/** @type {Amount} */ share) => (share === null || share === undefined ? MISSING : number(100 * share, 1, "%"));
export const celsius = (/** @type {Amount} */ value) => number(value, 1, "°C");
export const kelvin = (/** @type {Amount} */ value) => number(value, 1, "K");

/** @param {string | null | undefined} stamp In UTC. */
export const minute = (stamp) => (stamp ? stamp.slice(0, 16).replace("T", " ") : MISSING);
export const dateOf = (/** @type {number} */ millis) => new Date(millis).toISOString().slice(0, 10);
export const words = (/** @type {string | null} */ name) => (name ?? "").replaceAll("_", " ");

/** Findings about the array itself. All others are about a sensor or the set-up. */
export const isLoss = (/** @type {string} */ kind) => ["outage", "snow", "underperformance"].includes(kind);

/** What the temperature that an estimate is held against really is. @type {Record<string, string>} */
export const REFERENCES = { measured: "Measured", heatsink: "From the heat sink", voc: "From the open-circuit voltage" };

/** @type {Record<string, string>} */
export const TERMS = {
  Potential: "What the arrays would have delivered had they been sound, from the irradiance and the cells' temperature.",
  Lost: "Potential less energy, without clipping. It is negative where an array did better than its potential.",
  PR: "Performance ratio: the energy, over what the rated power gives for the same sunlight. Outages and snow count against it.",
  "Weather-corrected PR": "The PR with the effect of warm and cold weather taken out.",
  Availability: "The share of the potential that fell in time with any output.",
  Temperature: "The module's, or a concentrator's cell's, weighted by irradiance. It is the sensor's while that is sound, and else the estimate.",
  "Estimate's error": "The root mean square (RMSE) of estimate less sensor, in sunlight. Each estimate has seen only earlier days of the sensor.",
  Covered: "The share of the period that has both irradiance and power. The ratios and losses are of that time.",
  Finding: "A lasting fault of a sensor or of the set-up, or an outage, snow or underperformance of the array.",
  Clipping: "Energy above what the inverter or the connection can deliver.",
  Curtailment: "Energy lost while the power was held below that limit.",
  Interval: "The range around the estimate that should hold the true temperature nine times in ten.",
  T98: "The temperature that 2 % of a year's hours exceed.",
};
