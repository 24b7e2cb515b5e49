// Orbit: where the spacecraft is, its coming passes, its orbits with their ages, and where new ones come from.

import { age } from "../lib/age.js";
import { get, post } from "../lib/api.js";
import { ask } from "../lib/dialog.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, dayMinute, NONE, sentence } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { badge, button, panel, scroller, table } from "../lib/widgets.js";
import { withdrawalButton } from "../lib/withdrawal.js";
import { nextPasses } from "../pass/next-passes.js";
import { openUpload, uploads } from "../shell/upload.js";
import { groundMap } from "./map.js";

/** @import { PageOrbit as Orbits, Source } from "api" */

const PAGE = 30;
const KINDS = { tle: "TLE", omm: "OMM", mean: "mean elements", ephemeris: "ephemeris" };

/** @param {Orbits} orbits */
const orbitsTable = ({ items, in_use_id, stale_after_days }) =>
  table(
    ["Orbit", "Epoch (UTC)", "Age", "Kind", "Number", "Added", "State", "Actions"],
    items.map((orbit) => ({
      "data-key": orbit.id,
      "aria-current": orbit.id === in_use_id && "true",
      cells: [
        orbit.id,
        dateTime(orbit.epoch),
        orbit.last_time
          ? `spans ${dayMinute(orbit.first_time)} to ${dayMinute(orbit.last_time)}`
          : age(orbit.epoch, orbit.id === in_use_id ? stale_after_days : undefined),
        KINDS[orbit.kind],
        orbit.norad_id ?? NONE,
        dayMinute(orbit.added_at),
        orbit.withdrawn_at ? badge("withdrawn") : orbit.id === in_use_id && badge("good", "in use"),
        withdrawalButton("orbit", orbit, `Its epoch is ${dateTime(orbit.epoch)} UTC.`),
      ],
    })),
    "There is no orbit yet. Upload one.",
  );

/** @param {Source} source */
function resumeButton({ id, host }) {
  const open = () =>
    ask({
      title: `Resume asking ${host}`,
      verb: "Resume",
      content: h("p", "It is asked again, though no sooner than two hours after its last try."),
      act: (note) => post(`/orbit-sources/${id}/resume`, { note }),
    });
  return button("Resume", open, { why: session.lacks("operator"), kind: "small" });
}

/** @param {Source[]} sources */
const sourcesTable = (sources) =>
  table(
    ["Server", "State", "Last result"],
    sources.map((source) => [
      h("span.value", { title: source.host }, source.host),
      h(".buttons", badge(source.state), source.state === "stopped" && resumeButton(source)),
      h(
        ".wrap",
        source.result && `${dayMinute(source.tried_at)}: ${sentence(source.result)} `,
        source.next_try_at && `Next at ${dayMinute(source.next_try_at)}.`,
      ),
    ]),
    "Orbits are not refreshed. To have them fetched, start the station with --orbit-url URL.",
  );

/** @type {View} */
export function orbitView(craft, signal) {
  const map = groundMap(craft, signal);
  const [list, sources] = [scroller(), scroller(".entries.cards")];
  let limit = PAGE;

  const load = refresher(
    async () => {
      /** @type {[Orbits, {items: Source[]}]} */
      const [orbits, { items }] = await Promise.all([
        get(`/spacecraft/${craft.code}/orbits`, { limit, order: "newest" }),
        get("/orbit-sources"),
      ]);
      const older = () => {
        limit += PAGE;
        load();
      };
      fill(list, orbitsTable(orbits), orbits.next && button("Older orbits", older, { kind: "small" }));
      fill(
        sources,
        sourcesTable(items.filter((one) => !one.spacecraft.length || one.spacecraft.includes(craft.code))),
      );
    },
    1000,
    signal,
  );
  const changed = () => [load(), map.load()];
  uploads.addEventListener("orbit", changed, { signal });
  station.on("action resumed", changed, signal);
  // No event tells of a refresh that failed, or of the clock passing from one orbit to the next.
  const timer = setInterval(load, 60_000);
  signal.addEventListener("abort", () => clearInterval(timer));
  changed();

  const upload = button("Upload an orbit", () => openUpload(craft), {
    why: session.lacks("operator"),
    kind: "small",
  });
  const element = h(
    ".view.orbit",
    map.element,
    nextPasses(craft, signal),
    panel("", "Orbits", list, upload),
    panel("", "Refresh", sources, h("span.muted", "by the real clock, in UTC")),
  );
  return { element };
}
