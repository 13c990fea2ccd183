// Draws the report from the JSON beside it. Names go into text nodes only: Plotly would read markup in them.
"use strict";

/** @typedef {string | number | null} Value */
/** @typedef {{x: number[], y: number[]}} Curve */
/** @typedef {{months: Value[][], years: Value[][]}} OwnerFigures */
/**
 * @typedef {object} Details
 * @property {OwnerFigures} performance
 * @property {{time: number[], measured: Value[], estimated: Value[]}} series
 * @property {Curve} scatter
 * @property {(Curve & {by: string})[]} bins
 * @property {Curve} residuals
 * @property {Curve} effects
 * @property {Value[][]} quality
 * @property {Value[][]} days
 */
/** @typedef {{plant: string, array: string, kind: string, figures: Value[], findings: Value[][], details: Details | null}} Entry */
/** @typedef {{newPlot: (place: HTMLElement, traces: object[], layout: object, config: object) => void, purge: (place: Element) => void}} Plotter */

const MEASURED = "#1d2733";
const ESTIMATED = "#d9631e";
const BARS = "#1668b3";
const FINDING = "rgba(200, 40, 40, 0.13)";
const NO_FAULT = "rgba(22, 104, 179, 0.13)";
const MOST_LABELS = 12;
/** @type {Record<string, string>} */
const UNITS = { temperature: "Measured (°C)", irradiance: "Irradiance (W/m²)", airmass: "Air mass" };
/** @type {Plotter} */
const plotter = Reflect.get(window, "Plotly");

/** @param {string} id @returns {HTMLElement} */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {Element} parent @param {string} tag @param {string} [text] @returns {HTMLElement} */
function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

/**
 * A table that sorts by a click on a heading. Empty cells always come last.
 * @param {Element} parent @param {string[]} headings @param {Value[][]} rows @returns {HTMLElement[]}
 */
function table(parent, headings, rows) {
  const frame = add(parent, "div");
  frame.className = "scroll";
  const element = add(frame, "table");
  const head = add(add(element, "thead"), "tr");
  const body = add(element, "tbody");
  const hasFractions = headings.map((_, column) => rows.some((row) => typeof row[column] === "number" && !Number.isInteger(row[column])));
  const lines = rows.map((row) => {
    const line = add(body, "tr");
    row.forEach((value, column) => add(line, "td", typeof value === "number" ? value.toFixed(hasFractions[column] ? 2 : 0) : (value ?? "–")));
    return line;
  });
  headings.forEach((heading, column) => {
    const cell = add(head, "th");
    if (!rows.some((row) => typeof row[column] === "string")) {
      [cell, ...lines.map((line) => line.children[column])].forEach((each) => each.classList.add("number"));
    }
    add(cell, "button", heading).onclick = () => {
      const sign = cell.ariaSort === "ascending" ? -1 : 1;
      [...head.children].forEach((other) => other.removeAttribute("aria-sort"));
      cell.ariaSort = sign > 0 ? "ascending" : "descending";
      const order = [...rows.keys()].sort((first, second) => {
        const [a, b] = [rows[first][column], rows[second][column]];
        if (a === null || b === null) return Number(a === null) - Number(b === null);
        return sign * (typeof a === "number" ? a - Number(b) : a.localeCompare(String(b)));
      });
      order.forEach((index) => body.append(lines[index]));
    };
  });
  return lines;
}

/**
 * Adds a titled place for a chart, and returns what draws it once the layout is known.
 * @param {Element} parent @param {string} title @param {object[]} traces @param {object} xaxis @param {string} yTitle
 * @param {object} [more] Further layout.
 * @returns {() => void}
 */
function chart(parent, title, traces, xaxis, yTitle, more = {}) {
  const section = add(parent, "section");
  add(section, "h3", title);
  const place = add(section, "div");
  place.className = "chart";
  const layout = {
    margin: { l: 52, r: 8, t: 30, b: 42 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: traces.some((trace) => "name" in trace),
    legend: { orientation: "h", x: 0, xanchor: "left", y: 1, yanchor: "bottom" },
    xaxis,
    yaxis: { title: { text: yTitle } },
    ...more,
  };
  // The toolbar shares the top margin with the legend, so it has only what is needed.
  const config = { displaylogo: false, responsive: true, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
  return () => plotter.newPlot(place, traces, layout, config);
}

/** @param {Element} parent @param {OwnerFigures} performance */
function showPerformance(parent, { months, years }) {
  const energy = ["Energy (kWh)", "Lost to heat (kWh)", "Lost to heat (%)", "Availability (%)"];
  const headings = [...energy, "PR (%)", "Corrected PR (%)", "Array-days", "Flagged", "Energy on flagged days (kWh)"];
  table(parent, ["Year", ...headings], years);
  const column = (/** @type {string} */ heading) => ({
    x: months.map((month) => month[0]),
    y: months.map((month) => month[1 + headings.indexOf(heading)]),
  });
  const line = (/** @type {string} */ name, /** @type {string} */ color) => ({
    ...column(`${name} (%)`), name, yaxis: "y2", mode: "lines+markers", line: { color, width: 1.5 }, marker: { size: 4 },
  });
  const traces = [
    { ...column("Energy (kWh)"), name: "Energy", type: "bar", marker: { color: BARS, opacity: 0.35 } },
    line("PR", MEASURED),
    line("Corrected PR", ESTIMATED),
  ];
  const yaxis2 = { title: { text: "%" }, overlaying: "y", side: "right", showgrid: false, rangemode: "tozero", tickmode: "auto", automargin: true };
  const xaxis = { type: "date", tickformat: "%b %Y", dtick: `M${Math.ceil(months.length / 12)}` };
  chart(parent, "By month", traces, xaxis, "kWh", { yaxis2 })();
  const folded = add(parent, "details");
  add(folded, "summary", "The months' figures");
  table(folded, ["Month", ...headings], months);
}

/**
 * A band for each finding that lies in the chart's time. Kinds and channels are pvtherm's own words.
 * @param {Value[][]} findings @param {number[]} times @returns {object[]}
 */
function bands(findings, times) {
  const millis = (/** @type {Value} */ stamp) => Date.parse(`${String(stamp).replace(" ", "T")}Z`);
  const last = times[times.length - 1];
  const spans = findings
    .map(([kind, channel, start, end]) => ({ kind, channel, x0: Math.max(millis(start), times[0]), x1: end ? Math.min(millis(end), last) : last }))
    .filter(({ x0, x1 }) => x0 < x1);
  return spans.map(({ kind, channel, x0, x1 }) => ({
    type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 },
    fillcolor: ["snow", "outage", "underperformance"].includes(String(kind)) ? NO_FAULT : FINDING,
    label: { text: spans.length > MOST_LABELS ? "" : `${kind}: ${channel}`, textposition: "top left", font: { size: 11 } },
  }));
}

/** @param {Element} parent @param {Details} details @param {Value[][]} findings */
function drawCharts(parent, { series, scatter, bins, residuals, effects }, findings) {
  const grid = add(parent, "div");
  grid.className = "charts";
  const axis = (/** @type {string} */ text) => ({ title: { text } });
  const bars = (/** @type {Curve} */ { x, y }) => [{ x, y, type: "bar", marker: { color: BARS } }];
  const lines = [
    { name: "measured", x: series.time, y: series.measured, mode: "lines", line: { color: MEASURED, width: 1.2 } },
    { name: "estimated", x: series.time, y: series.estimated, mode: "lines", line: { color: ESTIMATED, width: 1.2 } },
  ];
  const title = "Hourly temperature, up to the last year (UTC), with sensor findings in red and snow, outages or losses in blue";
  const drawings = [chart(grid, title, lines, { type: "date" }, "°C", { shapes: bands(findings, series.time) })];
  grid.children[0].className = "wide";
  if (scatter.x.length > 0) {
    const ends = [Math.min(...scatter.x), Math.max(...scatter.x)];
    const cloud = [
      { ...scatter, mode: "markers", marker: { color: ESTIMATED, size: 4, opacity: 0.5 } },
      { x: ends, y: ends, mode: "lines", line: { color: MEASURED, width: 1 }, hoverinfo: "skip" },
    ];
    drawings.push(
      chart(grid, "Estimate against measurement", cloud, axis("Measured (°C)"), "Estimated (°C)"),
      chart(grid, "Residuals", bars(residuals), axis("Error (K)"), "Points"),
      chart(grid, "Effect of the error on power", bars(effects), axis("ΔP (%)"), "Points"),
      ...bins.filter((bin) => bin.x.length > 0).map((bin) => chart(grid, `RMSE by ${bin.by}`, bars(bin), axis(UNITS[bin.by]), "K")),
    );
  } else {
    add(parent, "p", "No temperature was measured in sunlight, so there is nothing to score.");
  }
  drawings.forEach((draw) => draw());
}

/** @param {Entry} entry */
function showArray({ plant, array, findings, details }) {
  const place = byId("array");
  place.querySelectorAll(".chart").forEach((old) => plotter.purge(old));
  place.replaceChildren();
  add(place, "h2", `${plant} / ${array}`);
  if (details) drawCharts(place, details, findings);
  else add(place, "p", "Only the worst arrays have charts. Make the report with --plant or a larger --details to see this one.");
  add(place, "h3", "Sensor findings");
  if (findings.length > 0) table(place, ["Kind", "Channel", "Start (UTC)", "End", "State", "Evidence"], findings);
  else add(place, "p", "None.");
  if (!details) return;
  add(place, "h3", "Performance");
  showPerformance(place, details.performance);
  add(place, "h3", "Days");
  const energy = ["Irradiation (kWh/m²)", "Expected (kWh)", "Measured (kWh)", "Lost to heat (kWh)"];
  table(place, ["Day", "Temperature (°C)", "From", ...energy, "PR (%)", "Corrected PR (%)", "Coverage (%)", "MAE (K)"], details.days);
  add(place, "h3", "Data quality");
  table(place, ["What", "Count"], details.quality);
}

/** @param {{title: string, performance: OwnerFigures, arrays: Entry[], rejects: Value[][]}} content */
function showFleet({ title, performance, arrays, rejects }) {
  byId("title").textContent = document.title = title;
  add(byId("performance"), "h2", "Performance");
  const method = "Ratios are of sums. Days that are incomplete or implausible, or have snow or an outage, are flagged, and count only in energy and availability.";
  add(byId("performance"), "p", method);
  showPerformance(byId("performance"), performance);
  const headings = ["Plant", "Array", "Kind", "Points", "RMSE (K)", "MAE (K)", "Bias (K)", "Lost to heat (%)", "Open findings"];
  const lines = table(byId("fleet"), headings, arrays.map((entry) => [entry.plant, entry.array, entry.kind, ...entry.figures]));
  byId("fleet").querySelectorAll("th")[4].ariaSort = "descending";
  lines.forEach((line, index) => {
    line.children[0].replaceChildren();
    add(line.children[0], "button", arrays[index].plant);
    line.onclick = () => {
      lines.forEach((other) => other.removeAttribute("aria-current"));
      line.ariaCurrent = "true";
      showArray(arrays[index]);
    };
  });
  lines[0].click();
  if (rejects.length > 0) {
    add(byId("rejects"), "h2", "Rows that could not be read");
    table(byId("rejects"), ["Source", "Origin", "Rows", "One of the causes"], rejects);
  }
}

showFleet(JSON.parse(byId("content").textContent ?? ""));
