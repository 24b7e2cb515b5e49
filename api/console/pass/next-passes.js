// The coming passes over the ground station, with a countdown by the station's clock.

import { get, refusal } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { dayMinute, degrees, duration, NONE, timeOfDay } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { badge, empty, panel, scroller, table, warnings } from "../lib/widgets.js";
import { uploads } from "../shell/upload.js";

/** @import { Pass } from "api" */

// The API lists passes that rise after a time, so a pass under way is found by asking from earlier.
const LOOK_BACK_MS = 2 * 3600_000;
const KEPT_MS = 10 * 60_000;
const RETRY_MS = 30_000;
const SHOWN = 12;

/**
 * @param {Craft} craft
 * @param {AbortSignal} signal
 */
export function nextPasses(craft, signal) {
  const body = scroller();
  /** @type {{askedMs: number, problem?: string, items?: Pass[], warnings?: string[]} | null} */
  let found = null;

  const load = refresher(
    async () => {
      const askedMs = station.now();
      const path = `/spacecraft/${craft.code}`;
      found = { ...found, askedMs };
      if (!craft.profile.station) {
        found = { askedMs, problem: "The profile names no ground station." };
      } else if (!(await get(`${path}/orbits`, { limit: 1 })).items.length) {
        found = { askedMs, problem: "There is no orbit yet. Upload one." };
      } else {
        const query = { at: new Date(askedMs - LOOK_BACK_MS).toISOString(), days: 2 };
        const answer = await get(`${path}/passes`, query).catch(refusal);
        found = typeof answer === "string" ? { askedMs, problem: answer } : { askedMs, ...answer };
      }
      show();
    },
    1000,
    signal,
  );

  function show() {
    if (!found) return;
    const now = station.now();
    if (Math.abs(now - found.askedMs) > (found.problem ? RETRY_MS : KEPT_MS)) load();
    if (found.problem) return fill(body, empty(found.problem));
    if (!found.items) return;
    /** @param {Pass} pass */
    const row = (pass) => [
      pass.rev ?? NONE,
      dayMinute(pass.rise),
      timeOfDay(pass.set).slice(0, 5),
      degrees(pass.max_elevation_deg, 0),
      Date.parse(pass.rise) <= now ? badge("live", "in view") : duration(Date.parse(pass.rise) - now),
    ];
    const coming = found.items.filter((pass) => Date.parse(pass.set) > now).slice(0, SHOWN);
    const headings = ["Rev", "Rise (UTC)", "Set", ">Highest", ">Rises in"];
    fill(
      body,
      warnings(found.warnings ?? []),
      table(headings, coming.map(row), "No pass in the next two days."),
    );
  }

  const timer = setInterval(show, 1000);
  signal.addEventListener("abort", () => clearInterval(timer));
  uploads.addEventListener("orbit", load, { signal });
  station.on("action resumed", load, signal);
  station.on("attitude", () => found?.problem && load(), signal);
  load();
  return panel(".next", "Next passes", body, h("span.muted", craft.profile.station?.name ?? ""));
}
