// How old something is by the station's clock, kept up to date wherever it is on the page.

import { fill, h } from "./dom.js";
import { duration } from "./format.js";
import { station } from "./station.js";

const DAY_MS = 86_400_000;

/** @param {HTMLElement} element */
function write(element) {
  const ms = station.now() - Number(element.dataset.since);
  const stale = ms > Number(element.dataset.limit);
  element.classList.toggle("alert", stale);
  fill(element, ms < -1000 ? `${duration(-ms)} ahead` : `${duration(ms)} old${stale ? ": stale" : ""}`);
  return element;
}

/**
 * @param {string} time
 * @param {number} [limitDays] Past this, it is called stale.
 */
export const age = (time, limitDays = Infinity) =>
  write(h("span.age", { "data-since": Date.parse(time), "data-limit": limitDays * DAY_MS }));

export function updateAges() {
  for (const element of document.querySelectorAll("span")) if (element.dataset.since) write(element);
}
