// An array's hours between two dates, with its findings.
import { address, go } from "./address.js";
import { COLOURS, addChart, axis } from "./charts.js";
import { add, addControls, addInput, addLoaded } from "./elements.js";
import { DAY, REFERENCES, dateOf, isLoss, words } from "./format.js";

/** @typedef {import("./elements.js").Row} Row */
/** @typedef {import("./source.js").Series} Series */

const USUAL_DAYS = 14;
const LONGEST_GAP_MINUTES = 90;
/** With more findings in view, each is labelled by its number in the table. */
const MOST_NAMED_FINDINGS = 4;
/** What can be shown beside the temperature. @type {Record<string, string>} */
const CHANNELS = { air: "Air", irradiance: "Irradiance", wind: "Wind", power: "Power" };
/** @type {Record<string, string>} */
const CHANNEL_UNITS = { irradiance: "W/m²", wind: "m/s", power: "W" };
/** What to show for a finding on each channel. @type {Record<string, string>} */
const SHOWN_FOR = {
  temp_air: "air",
  wind_speed: "wind",
  poa_global: "irradiance",
  dni: "irradiance",
  ghi: "irradiance",
  modelled: "air,irradiance",
  power: "irradiance,power",
  energy_total: "irradiance,power",
};

/** The parts of the address that move the chart to a finding's start. @param {Row} finding */
export function addressOfFinding({ array, channel, start, end, place }) {
  const first = Date.parse(start);
  const last = Math.min(end ? Date.parse(end) : Infinity, first + 2 * USUAL_DAYS * DAY);
  return { array, from: dateOf(first - 4 * DAY), to: dateOf(last + 2 * DAY), show: SHOWN_FOR[channel] ?? "air", finding: String(place) };
}

/** The times in view, and each channel's values at them. A null breaks a line where hours are missing. @param {Series} series @param {number[]} range */
function within(series, [first, last]) {
  /** @type {(number | null)[]} */
  const places = [];
  series.minutes.forEach((minutes, place) => {
    if (minutes * 60_000 < first || minutes * 60_000 > last) return;
    if (places.length > 0 && minutes - series.minutes[place - 1] > LONGEST_GAP_MINUTES) places.push(null);
    places.push(place);
  });
  const x = places.map((place) => (place === null ? null : new Date(series.minutes[place] * 60_000).toISOString()));
  return { x, values: (/** @type {string} */ name) => places.map((place) => (place === null ? null : (series[name][place] ?? null))) };
}

/** One outline for each unbroken stretch. @param {(string | null)[]} x @param {(number | null)[]} low @param {(number | null)[]} high */
function intervalTrace(x, low, high) {
  /** @type {{x: (string | null)[], y: (number | null)[]}} */
  const outline = { x: [], y: [] };
  let start = 0;
  for (let end = 0; end <= x.length; end++) {
    if (end < x.length && low[end] !== null && high[end] !== null) continue;
    outline.x = outline.x.concat(x.slice(start, end), x.slice(start, end).reverse(), [null]);
    outline.y = outline.y.concat(high.slice(start, end), low.slice(start, end).reverse(), [null]);
    start = end + 1;
  }
  return { ...outline, name: "Interval", mode: "lines", fill: "toself", fillcolor: "rgba(217, 99, 30, 0.2)", line: { width: 0 }, hoverinfo: "skip" };
}

/** @param {Row[]} findings @param {number[]} range @returns {{shapes: object[], annotations: object[]}} */
function findingMarks(findings, [first, last]) {
  const spanOf = (/** @type {Row} */ { start, end }) => [Math.max(first, Date.parse(start)), Math.min(last, end ? Date.parse(end) : last)];
  const inView = findings.filter((finding) => spanOf(finding)[0] <= spanOf(finding)[1]);
  const stamps = (/** @type {Row} */ finding) => spanOf(finding).map((millis) => new Date(millis).toISOString());
  const shapes = inView.map((finding) => {
    const [x0, x1] = stamps(finding);
    const fillcolor = `rgba(${isLoss(finding.kind) ? "22, 104, 179" : "200, 40, 40"}, ${finding.is_chosen ? 0.2 : 0.08})`;
    return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor };
  });
  const annotations = inView.map((finding, turn) => {
    const name = `${finding.place}: ${words(finding.kind)} on ${words(finding.channel)}`;
    const text = finding.is_chosen || inView.length <= MOST_NAMED_FINDINGS ? name : String(finding.place);
    const xanchor = spanOf(finding)[0] > first + 0.75 * (last - first) ? "right" : "left";
    const position = { x: stamps(finding)[0], xanchor, yref: "paper", y: 1, yanchor: "top", yshift: -15 * (turn % MOST_NAMED_FINDINGS) };
    return { ...position, text, hovertext: name, showarrow: false, font: { size: 11 }, bgcolor: "rgba(255, 255, 255, 0.8)" };
  });
  return { shapes, annotations };
}

/** @param {Element} place @param {Series} series @param {Row[]} findings @param {number[]} range @param {string[]} shown */
function drawHours(place, series, findings, range, shown) {
  const { x, values } = within(series, range);
  if (x.length === 0) {
    add(place, "p", "The array has no hours between these dates.");
    return;
  }
  /** @param {string} channel @param {string} name @param {string} color */
  const line = (channel, name, color, yaxis = "y") =>
    series[channel].length > 0 ? [{ x, y: values(channel), name, yaxis, mode: "lines", line: { color, width: 1.3 } }] : [];
  /** @type {object[]} */
  const traces = [
    intervalTrace(x, values("low"), values("high")),
    ...line("sensor", REFERENCES[series.reference], COLOURS.sensor),
    ...line("estimate", "Estimate", COLOURS.estimate),
    ...(shown.includes("air") ? line("air", "Air", COLOURS.blue) : []),
  ];
  const panels = Object.keys(CHANNEL_UNITS).filter((channel) => shown.includes(channel) && series[channel].length > 0);
  const share = 1 / (panels.length + 2);
  /** @type {Row} */
  const layout = { yaxis: axis("°C", { domain: [panels.length * share, 1] }), hovermode: "x", ...findingMarks(findings, range) };
  panels.forEach((channel, turn) => {
    const top = (panels.length - turn) * share;
    layout[`yaxis${turn + 2}`] = axis(CHANNEL_UNITS[channel], { domain: [top - share, top - 0.04] });
    if (channel === "power") traces.push(...line("potential", "Potential", COLOURS.grey, `y${turn + 2}`));
    traces.push(...line(channel, CHANNELS[channel], channel === "power" ? COLOURS.green : COLOURS.purple, `y${turn + 2}`));
  });
  layout.xaxis = { type: "date", range: range.map((millis) => new Date(millis).toISOString()), anchor: panels.length > 0 ? `y${panels.length + 1}` : "y" };
  addChart(place, "", traces, layout, 340 + 130 * panels.length);
}

/**
 * @param {Element} parent @param {(since: string, until: string) => Promise<Series>} load @param {Row[]} findings
 * @param {string} lastDate Where it ends, unless the address says otherwise.
 */
export function addTimeChart(parent, load, findings, lastDate) {
  const now = address();
  const end = Date.parse(now.to) || Date.parse(lastDate);
  const start = Math.min(end, Date.parse(now.from) || end - (USUAL_DAYS - 1) * DAY);
  const length = end - start + DAY;
  const shown = (now.show ?? "").split(",");

  const dates = add(parent, "form", "", { className: "controls" });
  const move = (/** @type {number} */ by) => () => go({ from: dateOf(start + by), to: dateOf(end + by) });
  add(dates, "button", "Earlier", { type: "button", name: "earlier" }).onclick = move(-length);
  add(dates, "button", "Later", { type: "button", name: "later" }).onclick = move(length);
  const from = addInput(dates, "From", { type: "date", value: dateOf(start), required: true });
  const to = addInput(dates, "To", { type: "date", value: dateOf(end), required: true });
  add(dates, "button", "Show dates", { name: "dates" });
  dates.onsubmit = (event) => {
    event.preventDefault();
    go({ from: from.value, to: to.value });
  };

  const choices = addControls(parent);
  for (const [channel, label] of Object.entries(CHANNELS)) {
    const box = addInput(choices, label, { type: "checkbox", name: channel, checked: shown.includes(channel) });
    box.onchange = () => go({ show: [...shown.filter((other) => other && other !== channel), ...(box.checked ? [channel] : [])].join(",") });
  }
  add(parent, "p", "Hourly means, in UTC. Red marks a finding about a sensor or the set-up, and blue an outage, snow or underperformance.");
  return addLoaded(parent, () => load(dateOf(start), dateOf(end)), (place, series) => drawHours(place, series, findings, [start, end + DAY], shown));
}
