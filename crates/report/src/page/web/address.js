// What the page shows is in its address, after the #, so that it survives a reload and Back.

/** @typedef {Record<string, string>} Address */

/** @returns {Address} */
export function address() {
  return Object.fromEntries(new window.URLSearchParams(window.location.hash.slice(1)));
}

/** @param {Address} all @returns {string} */
export function queryOf(all) {
  return new window.URLSearchParams(Object.entries(all).filter(([, value]) => value)).toString();
}

/** Changes some of its parts; an empty text removes one. @param {Address} changes */
export function go(changes) {
  window.location.hash = queryOf({ ...address(), ...changes });
}

/** The parts that say which period is shown. @returns {Address} */
export function chosenPeriod() {
  const { period = "", since = "", until = "" } = address();
  return { period, since, until };
}

/** @param {string} text @param {Address} target @returns {HTMLAnchorElement} */
export function link(text, target) {
  const anchor = Object.assign(document.createElement("a"), { textContent: text, title: text, href: `#${queryOf(target)}` });
  // In a notebook's frame, the browser would resolve the link against the notebook's address.
  anchor.onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    window.location.hash = queryOf(target);
  };
  return anchor;
}
