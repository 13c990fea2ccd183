// Shows the view that the address names.
import { address, chosenPeriod, link, queryOf } from "./address.js";
import { clear } from "./charts.js";
import { add, addInput, addLoaded, byId } from "./elements.js";
import { showFleet } from "./fleet_view.js";
import { TERMS } from "./format.js";
import { showPlant } from "./plant_view.js";
import { TOKEN_KEY, sourceOf } from "./source.js";

const pageContent = JSON.parse(byId("content").textContent ?? "");
const dataSource = sourceOf(pageContent, showTokenForm);
/** The plant and period that the view was made for, and what brings the rest of it up to date. */
let shownView = { name: /** @type {string | null} */ (null), follow: async () => {} };

function showTokenForm() {
  const view = byId("view");
  const wasGiven = window.sessionStorage.getItem(TOKEN_KEY) !== null;
  shownView = { name: null, follow: async () => {} };
  clear(view);
  add(view, "h2", "Enter your token");
  if (wasGiven) add(view, "p", "That token is wrong, or may not read.", { role: "alert" });
  const form = add(view, "form", "", { className: "controls" });
  const token = addInput(form, "Token", { type: "password", required: true, autocomplete: "current-password" });
  add(form, "button", "Open");
  add(view, "p", "It is kept until this tab is closed.");
  form.onsubmit = (event) => {
    event.preventDefault();
    window.sessionStorage.setItem(TOKEN_KEY, token.value.trim());
    render();
  };
  token.focus();
}

/** @param {string | undefined} plant */
function showPlace(plant) {
  const place = byId("place");
  place.replaceChildren(...(plant ? [link("Fleet", chosenPeriod()), ` › ${plant}`] : []));
  place.parentElement?.classList.toggle("at-plant", Boolean(plant));
  document.title = plant ? `${plant} – ${pageContent.title}` : pageContent.title;
}

/** A control or link that is drawn again keeps the keyboard's focus. */
async function followAddress() {
  const nameOf = (/** @type {Element | null} */ element) => element?.getAttribute("name") ?? element?.getAttribute("href");
  const focused = nameOf(document.activeElement);
  await shownView.follow();
  if (!focused || document.activeElement !== document.body) return;
  const again = [...document.querySelectorAll("[name], a")].find((element) => nameOf(element) === focused);
  /** @type {HTMLElement | undefined} */ (again)?.focus({ preventScroll: true });
}

async function render() {
  const { plant } = address();
  const name = queryOf({ plant, ...chosenPeriod() });
  if (name === shownView.name) return followAddress();
  const view = byId("view");
  const isFirst = view.childElementCount === 0;
  shownView = { name, follow: async () => {} };
  showPlace(plant);
  clear(view);
  const load = () => (plant ? dataSource.plant(plant, chosenPeriod()) : dataSource.fleet(address()));
  return addLoaded(view, load, (place, loaded) => {
    shownView.follow = plant ? showPlant(place, dataSource, loaded) : showFleet(place, dataSource, loaded, followAddress);
    shownView.follow();
    if (isFirst) return;
    window.scrollTo(0, 0);
    place.querySelector("h2")?.focus({ preventScroll: true });
  });
}

function showTerms() {
  const folded = add(byId("terms"), "details");
  add(folded, "summary", "What the terms mean");
  const list = add(folded, "dl");
  for (const [term, meaning] of Object.entries(TERMS)) {
    add(list, "dt", term);
    add(list, "dd", meaning);
  }
}

byId("title").textContent = pageContent.title;
showTerms();
window.addEventListener("hashchange", render);
render();
