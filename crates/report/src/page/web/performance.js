// Energy and ratios by year and month.
import { COLOURS, ENERGY_AXIS, addChart, axis } from "./charts.js";
import { add, addTable } from "./elements.js";
import { energy, number } from "./format.js";

/** @typedef {import("./elements.js").Column} Column */

const inPercent = (/** @type {number | null} */ value) => number(value, 1, "%");
/** In the order of a row's cells, after its name. @type {Column[]} */
const MONTH_COLUMNS = [
  { heading: "Energy", key: "1", show: energy },
  { heading: "Lost to heat", key: "2", show: energy },
  { heading: "Share lost to heat", key: "3", show: inPercent },
  { heading: "Availability", key: "4", show: inPercent },
  { heading: "PR on sound days", key: "5", show: inPercent },
  { heading: "The same at 25 °C", key: "6", show: inPercent },
  { heading: "Array-days", key: "7", show: (count) => number(count) },
  { heading: "Not sound", key: "8", show: (count) => number(count) },
  { heading: "Energy on those", key: "9", show: energy },
];

/** @param {Element} parent @param {{months: any[][], years: any[][]}} performance */
export function addPerformance(parent, { months, years }) {
  if (!months.some((month) => month[1] !== null)) return;
  const place = add(parent, "div", "", { id: "performance" });
  add(place, "h2", "By year and month");
  add(place, "p", "A day is sound unless it is incomplete or implausible, or has snow or an outage. Ratios are of sums.");
  addTable(place, [{ heading: "Year", key: "0", kind: "text" }, ...MONTH_COLUMNS], years);

  // Every month is listed, so that a line breaks where one has no data.
  const byName = new Map(months.map((month) => [month[0], month]));
  /** @type {string[]} */
  const names = [];
  for (const date = new Date(months[months.length - 1][0]); date <= new Date(months[0][0]); date.setUTCMonth(date.getUTCMonth() + 1)) {
    names.push(date.toISOString().slice(0, 7));
  }
  const cells = (/** @type {number} */ column) => ({ x: names, y: names.map((name) => byName.get(name)?.[column] ?? null) });
  /** @param {string} name @param {number} column @param {string} color */
  const line = (name, column, color) => ({ ...cells(column), name, yaxis: "y2", mode: "lines+markers", line: { color, width: 1.5 }, marker: { size: 4 } });
  const traces = [
    { x: names, y: cells(1).y.map((kilowattHours) => kilowattHours && 1000 * kilowattHours), name: "Energy", type: "bar", marker: { color: COLOURS.blue, opacity: 0.35 } },
    line("PR on sound days", 5, COLOURS.sensor),
    line("At 25 °C", 6, COLOURS.estimate),
  ];
  addChart(place, "By month", traces, {
    xaxis: { type: "date", tickformat: "%b %Y", dtick: `M${Math.ceil(names.length / 6)}`, automargin: true },
    yaxis: { ...ENERGY_AXIS },
    yaxis2: axis("%", { overlaying: "y", side: "right", showgrid: false, rangemode: "tozero", tickmode: "auto" }),
  });
  const folded = add(place, "details");
  add(folded, "summary", "The months' figures");
  addTable(folded, [{ heading: "Month", key: "0", kind: "text" }, ...MONTH_COLUMNS], months);
}
