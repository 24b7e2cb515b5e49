// A map of the ground track, with the station's circle of view and the spacecraft now.

import { legendOf } from "../chart/marks.js";
import { picture } from "../chart/picture.js";
import { nearest, unwrapped } from "../lib/angles.js";
import { get, refusal } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { fixed, sentence, timeOfDay, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { panel, warnings } from "../lib/widgets.js";

/** @import { GroundTrack, Place, Subpoint } from "api" */
/** @import { Pen, Point } from "../chart/picture.js" */

// The circle of view changes with the height, so it is asked for again this often.
const KEPT_MS = 30_000;
const REDRAW_MS = 2000;
const MARKS_APART_REM = 7;

/** @type {Place[][][]} Each land mass: its coast, and then the shores of its seas. */
let land = [];

/** The file is TopoJSON: rings list arcs, and an arc lists steps on a grid. */
async function readLand() {
  const response = await fetch("console/vendor/world-atlas-land.json").catch(() => null);
  if (!response?.ok) return;
  /** @type {{arcs: Point[][], transform: {scale: Point, translate: Point}, objects: {land: {geometries: {arcs: number[][][]}[]}}}} */
  const { arcs, transform, objects } = await response.json();
  const lines = arcs.map((steps) => {
    let [longitude_deg, latitude_deg] = transform.translate;
    return steps.map(([east, north]) => {
      longitude_deg += east * transform.scale[0];
      latitude_deg += north * transform.scale[1];
      return { longitude_deg, latitude_deg };
    });
  });
  land = objects.land.geometries[0].arcs.map((rings) =>
    rings.map((ring) => ring.flatMap((arc) => (arc < 0 ? lines[~arc].toReversed() : lines[arc]))),
  );
}

/**
 * @param {Subpoint[]} points
 * @param {number} ms
 * @returns {Omit<Subpoint, "time">}
 */
function placeAt(points, ms) {
  const k = Math.min(
    Math.max(
      points.findLastIndex((point) => Date.parse(point.time) <= ms),
      0,
    ),
    points.length - 2,
  );
  const [before, after] = [points[k], points[k + 1]];
  const share = Math.min(
    Math.max((ms - Date.parse(before.time)) / (Date.parse(after.time) - Date.parse(before.time)), 0),
    1,
  );
  /** @type {(from: number, to: number) => number} */
  const between = (from, to) => from + share * (to - from);
  return {
    latitude_deg: between(before.latitude_deg, after.latitude_deg),
    longitude_deg: nearest(
      between(before.longitude_deg, nearest(after.longitude_deg, before.longitude_deg)),
      0,
    ),
    height_km: between(before.height_km, after.height_km),
  };
}

/** @param {Omit<Subpoint, "time">} place */
const placeWords = ({ latitude_deg: north, longitude_deg: east, height_km }) =>
  `${fixed(Math.abs(north), 1)}° ${north < 0 ? "S" : "N"}, ${fixed(Math.abs(east), 1)}° ${east < 0 ? "W" : "E"}, ` +
  `${whole(Math.round(height_km))} km up`;

/**
 * An equirectangular map about the station's meridian.
 *
 * @param {Pen} pen
 * @param {GroundTrack} track
 * @param {Place} now
 * @param {string} name
 */
function drawMap(pen, { points, station: site }, now, name) {
  const [perDeg, middleDeg] = [Math.min(pen.width / 360, pen.height / 180), site?.longitude_deg ?? 0];
  /** @type {(eastDeg: number, northDeg: number) => Point} */
  const at = (eastDeg, northDeg) => [
    pen.width / 2 + (eastDeg - middleDeg) * perDeg,
    pen.height / 2 - northDeg * perDeg,
  ];
  /** @type {(place: Place, belowRem?: number) => Point} */
  const spot = (place, belowRem = 0) =>
    at(nearest(place.longitude_deg, middleDeg), place.latitude_deg - (belowRem * pen.rem) / perDeg);
  /** @type {(places: Place[], colour: string, look?: Parameters<Pen["line"]>[2]) => void} */
  const trace = (places, colour, look) => {
    const easts = unwrapped(places.map((place) => place.longitude_deg));
    const line = places.map((place, k) => [easts[k], place.latitude_deg]);
    const [first, last] = [easts[0], easts[easts.length - 1]];
    // A ring that goes right round the Earth encloses a pole.
    const poleDeg = 95 * Math.sign(places.reduce((sum, place) => sum + place.latitude_deg, 0));
    if (look?.fill && Math.abs(last - first) > 180) line.push([last, poleDeg], [first, poleDeg]);
    for (const turn of [-720, -360, 0, 360, 720]) {
      if (Math.min(...easts) + turn > middleDeg + 180 || Math.max(...easts) + turn < middleDeg - 180)
        continue;
      pen.line(
        line.map(([east, north]) => at(east + turn, north)),
        colour,
        look,
      );
    }
  };

  const [west, east] = [middleDeg - 180, middleDeg + 180];
  pen.within([at(west, 90), at(east, 90), at(east, -90), at(west, -90)], () => {
    for (const rings of land)
      for (const [k, ring] of rings.entries())
        trace(ring, k ? "well" : "edge", { width: 0, fill: k ? 1 : 0.7 });
    for (let deg = -360; deg <= 360; deg += 30) {
      pen.line([at(deg, 90), at(deg, -90), null, at(west, deg), at(east, deg)], "grid", { width: 0.07 });
    }
    if (site) trace(site.circle, "green", { width: 0, fill: 0.15 });
    if (site) trace(site.circle, "green");
    trace(points, "blue", { width: 0.13 });
  });
  const step = Math.ceil((points.length * MARKS_APART_REM * pen.rem) / (360 * perDeg));
  for (const point of points.filter((_, k) => k > 0 && k % step === 0)) {
    pen.dot(spot(point), "blue");
    pen.text(timeOfDay(point.time).slice(0, 5), spot(point, 0.8), "blue");
  }
  if (site) pen.cross(spot(site), "green");
  if (site) pen.text(site.name, spot(site, -0.9), "green");
  pen.dot(spot(now), "text", 0.35);
  pen.text(name, spot(now, 1.1), "text");
}

/**
 * @param {Craft} craft
 * @param {AbortSignal} signal
 */
export function groundMap(craft, signal) {
  const map = picture("Map of the ground track", signal);
  const [where, notes] = [h("span.muted"), h(".body.stack")];
  /** @type {GroundTrack | string} Or why there is none. */
  let track = "";
  let askedMs = 0;

  const load = refresher(
    async () => {
      askedMs = station.now();
      if (!land.length) await readLand();
      // Asked first, so that a station with no orbit yet is not refused every half minute.
      const known = (await get(`/spacecraft/${craft.code}/orbits`, { limit: 1 })).in_use_id != null;
      track = known
        ? await get(`/spacecraft/${craft.code}/ground-track`).catch(refusal)
        : "the map needs an orbit";
      show();
    },
    500,
    signal,
  );

  function show() {
    if (Math.abs(station.now() - askedMs) > KEPT_MS) load();
    const shown = track;
    fill(notes, typeof shown !== "string" && warnings(shown.warnings));
    if (typeof shown === "string") {
      fill(where);
      return map.show(null, shown && sentence(shown));
    }
    const now = placeAt(shown.points, station.now());
    fill(where, placeWords(now));
    map.show((pen) => drawMap(pen, shown, now, craft.name), `${craft.name} is at ${placeWords(now)}.`);
  }

  const timer = setInterval(show, REDRAW_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  const legend = legendOf([
    { mark: "dots", colour: "text", label: "now" },
    { mark: "line", colour: "blue", label: "the next orbit (UTC)" },
    {
      mark: "band",
      colour: "green",
      label: craft.profile.station && "in view of the station, at its present height",
    },
  ]);
  const body = h(".charts", map.element, h(".legend", legend, h("span.key", "Land: Natural Earth")));
  return { element: panel(".map", "Ground track", [body, notes], where), load };
}
