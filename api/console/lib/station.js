// The live picture of the station: its status, its clock, its events, and whether we still hear it.
//
// Besides the station's own kinds of event, listeners can have "status", "link" when the connection is lost
// or back, and "resumed" when they should read again whatever they show.

import { get } from "./api.js";
import { pause, refresher } from "./refresh.js";
import { session } from "./session.js";
import { follow } from "./stream.js";

/** @import { Attitude, Event as StationEvent, SensorDescription, Status } from "api" */

// No event tells of a jump of the clock, a lost worker or a solve that found nothing.
const POLL_MS = 4000;
const STATUS_TIMEOUT_MS = 15_000;
const RECONNECT_MS = 1500;
// After a long absence, reading afresh is quicker than replaying.
const MOST_REPLAYED = 500;

const listeners = new EventTarget();
/** @type {(kind: string, event?: StationEvent) => boolean} */
const tell = (kind, event) => listeners.dispatchEvent(new CustomEvent(kind, { detail: event }));

let clock = { stationMs: 0, localMs: 0 };
let [heardMs, lastId] = [0, 0];
let connection = new AbortController();

export const station = {
  /** Read before any view is shown. */
  status: /** @type {Status} */ ({}),
  spacecraft: /** @type {Craft[]} */ ([]),
  /** The kinds of sensor, with the labels and units of their columns and biases. */
  sensors: /** @type {SensorDescription[]} */ ([]),
  /** Null while connected; otherwise the station's time when last heard, and the reason. */
  lost: /** @type {{sinceMs: number, reason: string} | null} */ (null),

  /** The station's time in milliseconds, which owes nothing to this computer's. */
  now: () => clock.stationMs + performance.now() - clock.localMs,

  /**
   * @template Data
   * @param {string} kinds With spaces between.
   * @param {(event: Heard<Data>) => unknown} listener
   * @param {AbortSignal} [signal]
   */
  on(kinds, listener, signal) {
    for (const kind of kinds.split(" ")) {
      listeners.addEventListener(kind, (event) => listener(/** @type {CustomEvent} */ (event).detail), {
        signal,
      });
    }
  },

  /**
   * A spacecraft's newest trusted attitude, if it has one.
   *
   * @type {(craft: Craft) => Attitude | undefined}
   */
  attitudeOf: (craft) => station.status.attitudes.find((one) => one.spacecraft === craft.code),

  /**
   * The columns for which an attitude has residuals.
   *
   * @type {() => SensorDescription["columns"]}
   */
  fittedColumns: () => station.sensors.filter((sensor) => sensor.fitted).flatMap((sensor) => sensor.columns),

  refresh: refresher(async () => {
    if (!station.lost) await readStatus().catch(lose);
  }, 300),

  read: () => Promise.all([readSpacecraft(), readSensors(), readStatus()]),

  follow() {
    lastId = station.status.last_event_id;
    stayConnected();
    setInterval(station.refresh, POLL_MS);
  },
};

async function readSpacecraft() {
  station.spacecraft = (await get("/spacecraft", {}, STATUS_TIMEOUT_MS)).items;
}

async function readSensors() {
  station.sensors = (await get("/sensors", {}, STATUS_TIMEOUT_MS)).items;
}

async function readStatus() {
  station.status = await get("/status", {}, STATUS_TIMEOUT_MS);
  clock = { stationMs: Date.parse(station.status.time), localMs: performance.now() };
  heardMs = clock.stationMs;
  tell("status");
}

/** @param {StationEvent} event */
function take(event) {
  lastId = event.id;
  heardMs = station.now();
  tell(event.kind, event);
  const known = station.status.arriving.some((tape) => tape.id === event.data.id);
  const news =
    event.kind === "tape"
      ? known !== event.data.arriving
      : !["measurements", "parameters", "fault"].includes(event.kind);
  if (news) station.refresh();
}

/** @param {Error & {status?: number}} error */
function lose(error) {
  if (error.status === 401) return session.signOut(error.message);
  if (error.status === undefined) reportError(error);
  connection.abort();
  station.lost = { sinceMs: station.lost?.sinceMs ?? heardMs, reason: error.message };
  tell("link");
}

function regain() {
  if (!station.lost) return;
  station.lost = null;
  tell("link");
  tell("resumed");
}

async function stayConnected() {
  for (;;) {
    try {
      if (station.lost) {
        await station.read();
        const behind = station.status.last_event_id - lastId;
        // Negative when the store was restored from a backup.
        if (behind < 0 || behind > MOST_REPLAYED) lastId = station.status.last_event_id;
      }
      connection = new AbortController();
      await follow(lastId, take, regain, connection);
    } catch (error) {
      lose(/** @type {Error} */ (error));
    }
    await pause(RECONNECT_MS);
  }
}
