// Where the page's data comes from: the file itself, or the service that sent it.
import { queryOf } from "./address.js";
import { sorted } from "./elements.js";

/** @typedef {import("./elements.js").Row} Row */
/** @typedef {import("./address.js").Address} Address */
/** @typedef {{reference: string, minutes: number[]} & Record<string, any>} Series */
/**
 * @typedef {object} Source
 * @property {boolean} isServed
 * @property {string[]} periods Those that an offline file has figures for.
 * @property {Row} content
 * @property {(wanted: Address) => Promise<Row>} fleet
 * @property {(plant: string, period: Address) => Promise<Row>} plant
 * @property {(plant: string) => Promise<Row[]>} trends
 * @property {(plant: string) => Promise<Row | null>} latest
 * @property {(plant: string, array: string, since: string, until: string) => Promise<Series>} series
 * @property {(plant: string, array: string, since: string, until: string) => Promise<Row | null>} models
 */

export const PLANTS_A_PAGE = 50;
export const TOKEN_KEY = "pvtherm token";
const NO_PLANT = "There is no such plant.";

/** @param {{columns: string[], rows: any[][]}} sheet @returns {Row[]} */
function objects({ columns, rows }) {
  return rows.map((row) => Object.fromEntries(columns.map((name, place) => [name, row[place]])));
}

/** @param {Row} content @returns {Source} */
function fileSource(content) {
  /** @type {Row[]} */
  const periods = content.periods.map((/** @type {Row} */ each) => ({ ...each, plants: objects(each.plants), arrays: objects(each.arrays) }));
  const periodNamed = (/** @type {string} */ name) => periods.find((each) => each.name === name) ?? periods[0];
  const ofPlant = (/** @type {Row[]} */ rows, /** @type {string} */ plant) => rows.filter((row) => row.plant === plant);

  /** @param {string} plant @param {string} array */
  function chartsOf(plant, array) {
    const found = ofPlant(content.charts, plant).find((each) => !array || each.array === array);
    if (found) return found;
    const limit = `This file has charts for the ${content.charts.length} worst of ${content.array_count} arrays that have samples.`;
    throw new Error(`${limit} For this one, make a report with --plant, or use pvtherm serve.`);
  }

  return {
    isServed: false,
    periods: periods.map((each) => each.name),
    content,
    async fleet({ period, search = "", sort, offset = "0" }) {
      const { plants, total } = periodNamed(period);
      const found = plants.filter((/** @type {Row} */ row) => row.plant.toLowerCase().includes(search.toLowerCase()));
      const page = (sort ? sorted(found, sort) : found).slice(Number(offset), Number(offset) + PLANTS_A_PAGE);
      return { plants: page, count: found.length, total, made: content.made };
    },
    async plant(plant, { period }) {
      const [history] = ofPlant(content.histories, plant);
      if (!history) throw new Error(NO_PLANT);
      const { plants, arrays } = periodNamed(period);
      const [total] = ofPlant(plants, plant);
      const { since, until } = periodNamed(period).total;
      const isInPeriod = (/** @type {Row} */ finding) => finding.start.slice(0, 10) <= until && (finding.end ?? since) >= since;
      const findings = periodNamed(period) === periods[0] ? history.findings : history.findings.filter(isInPeriod);
      return { ...history, total, arrays: ofPlant(arrays, plant), findings };
    },
    trends: async (plant) => ofPlant(content.trends, plant),
    latest: async () => null,
    series: async (plant, array) => chartsOf(plant, array).series,
    models: async (plant, array) => chartsOf(plant, array).models,
  };
}

/** @param {Row} content @param {() => void} askForToken @returns {Source} */
function serviceSource(content, askForToken) {
  /** @param {string} path @param {Address} parameters */
  async function get(path, parameters) {
    const token = window.sessionStorage.getItem(TOKEN_KEY);
    const reply = await window.fetch(`v1/${path}?${queryOf(parameters)}`, { headers: token ? { Authorization: `Bearer ${token}` } : {} });
    if (reply.status === 401) askForToken();
    if (reply.ok) return reply.json();
    const { error } = await reply.json().catch(() => ({ error: reply.statusText }));
    throw new Error(reply.status === 404 && error.includes("plant") && !error.includes("array") ? NO_PLANT : `The service says: ${error}.`);
  }

  // With the id as a parameter, no browser or proxy can take a part of it for a part of the path.
  const ofPlant = (/** @type {string} */ part, /** @type {string} */ plant, parameters = {}) => get(`plants/-${part}`, { plant, ...parameters });
  return {
    isServed: true,
    periods: [],
    content,
    fleet: ({ since = "", until = "", search = "", sort = "", offset = "" }) =>
      get("plants", { since, until, search, sort, offset, limit: String(PLANTS_A_PAGE) }),
    plant: (plant, { since, until }) => ofPlant("", plant, { since, until }),
    trends: async (plant) => (await ofPlant("/trends", plant)).arrays,
    latest: (plant) => ofPlant("/latest", plant),
    series: (plant, array, since, until) => ofPlant("/series", plant, { array, since, until }),
    models: (plant, array, since, until) => ofPlant("/models", plant, { array, since, until }),
  };
}

/** @param {Row} content @param {() => void} askForToken @returns {Source} */
export function sourceOf(content, askForToken) {
  return content.periods ? fileSource(content) : serviceSource(content, askForToken);
}
