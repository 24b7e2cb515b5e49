// Orbit: the spacecraft's element sets.

import { newest } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { NONE, dateTime } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { badge, panel, scroller, table } from "../lib/widgets.js";
import { withdrawalButton } from "../lib/withdrawal.js";
import { uploads } from "../shell/upload.js";

/** @type {View} */
export function orbitView(craft, signal) {
  const list = scroller();
  const load = refresher(
    async () => {
      const orbits = await newest(`/spacecraft/${craft.code}/orbits`, { limit: 200 });
      const row = (orbit) => [
        orbit.id,
        dateTime(orbit.epoch),
        orbit.kind,
        orbit.norad_id ?? NONE,
        dateTime(orbit.added_at),
        orbit.withdrawn_at && badge("withdrawn"),
        withdrawalButton("orbit", orbit, `Its epoch is ${dateTime(orbit.epoch)} UTC.`),
      ];
      const headings = ["Orbit", "Epoch (UTC)", "Kind", "Catalogue number", "Added", "State", "Actions"];
      fill(list, table(headings, orbits.map(row), "There is no orbit yet. Upload one."));
    },
    300,
    signal,
  );
  uploads.addEventListener("orbit", load, { signal });
  station.on("action resumed", load, signal);
  load();
  return { element: h(".view", panel("", "Orbits", list)) };
}
