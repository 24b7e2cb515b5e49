// One tape as it arrives: what the store already holds of it, joined to the events that follow.

import { get, getBytes, newest } from "../lib/api.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";

/** @import { Attitude, Fault, Tape } from "api" */

/** @typedef {{time: string} & Record<string, number | null>} Measurement */
/**
 * @typedef {{kind: "tape", data: Tape & {text?: string}} | {kind: "attitude", data: Attitude}
 *   | {kind: "measurements", data: {revolution_id: number, count: number, items: Measurement[]}}} News
 */

const MOST_TEXT = 6000;
const TEXT_FORMATS = ["tape", "hex", "table"];
const MOST_ROWS = 20_000;
const MOST_FAULTS = 50;
const MOST_LOGGED_ATTITUDES = 600;
// The most text that one event carries.
const EVENT_TEXT_BYTES = 1024;

/**
 * As the station's events give them: characters without their parity bit, or else hexadecimal.
 *
 * @type {(bytes: Uint8Array, format: string) => string}
 */
const readable = (bytes, format) =>
  TEXT_FORMATS.includes(format)
    ? String.fromCharCode(...bytes.map((byte) => byte & 0x7f))
    : `${Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(" ")}\n`;

export class Feed {
  text = "";
  /** @type {Fault[]} */
  faults = [];
  /** @type {Map<number, Measurement>} By time, since one may come twice. */
  rows = new Map();
  /** @type {Map<number, Attitude>} The revolution's, by id. */
  solutions = new Map();
  #bytes = 0;
  /** @type {News[] | null} */
  #held = null;

  /**
   * @param {Tape} tape
   * @param {() => void} onChange
   * @param {AbortSignal} signal
   */
  constructor(tape, onChange, signal) {
    this.tape = tape;
    const changed = () => signal.aborted || onChange();
    this.reload = refresher(() => this.#load().then(changed), 1000, signal);
    const readFaults = refresher(() => this.#readFaults().then(changed), 1000, signal);
    // A solve that finds nothing sends no event.
    const readState = refresher(() => this.#readState().then(changed), 1000, signal);
    station.on(
      "tape measurements attitude",
      (heard) => {
        const event = /** @type {News} */ (heard);
        this.#held?.push(event);
        if (!this.#held && this.#take(event)) changed();
      },
      signal,
    );
    station.on(
      "fault",
      (/** @type {Heard<{tape_id: number}>} */ { data }) => data.tape_id === tape.id && readFaults(),
      signal,
    );
    station.on("status", () => !["solved", "recorded"].includes(this.tape.state) && readState(), signal);
    station.on("resumed", this.reload, signal);
    this.reload();
  }

  /** Oldest first. */
  get attitudes() {
    return [...this.solutions.values()].sort((a, b) => a.id - b.id);
  }

  async #readFaults() {
    this.faults = await newest(`/tapes/${this.tape.id}/faults`, { limit: MOST_FAULTS });
  }

  async #readState() {
    const { state, reason, revolution_id } = await get(`/tapes/${this.tape.id}`);
    if (revolution_id !== this.tape.revolution_id) this.reload();
    this.tape = { ...this.tape, state, reason };
  }

  /** Events wait meanwhile, since the answers may be older than they are. */
  async #load() {
    this.#held = [];
    try {
      const tape = await get(`/tapes/${this.tape.id}`);
      const [raw, rows, solutions] = await Promise.all([
        getBytes(`/tapes/${tape.id}/raw`),
        measurementsOf(tape),
        solutionsOf(tape),
        this.#readFaults(),
      ]);
      this.tape = tape;
      this.#bytes = raw.length;
      this.text = readable(raw.slice(-MOST_TEXT), tape.format).slice(-MOST_TEXT);
      this.rows = new Map(rows.map((row) => [Date.parse(row.time), row]));
      this.solutions = new Map(solutions.map((attitude) => [attitude.id, attitude]));
    } finally {
      for (const event of this.#held) this.#take(event);
      this.#held = null;
    }
  }

  /** @param {News} event */
  #take({ kind, data }) {
    if (kind === "tape" && data.id === this.tape.id) {
      if (data.byte_count >= this.tape.byte_count) this.tape = data;
      if (data.text && data.byte_count > this.#bytes) {
        const joins = data.byte_count - this.#bytes <= EVENT_TEXT_BYTES;
        this.text = ((joins ? this.text : "") + data.text).slice(-MOST_TEXT);
        this.#bytes = data.byte_count;
      }
    } else if (kind === "measurements" && data.revolution_id === this.tape.revolution_id) {
      for (const row of data.items) this.rows.set(Date.parse(row.time), row);
      if (data.count > data.items.length) this.reload();
    } else if (kind === "attitude" && data.revolution_id === this.tape.revolution_id) {
      // A revolution's own solution is served again when a joint fit no longer holds.
      for (const id of this.solutions.keys()) if (id > data.id) this.solutions.delete(id);
      this.solutions.set(data.id, data);
    } else return false;
    return true;
  }
}

/** @type {(tape: Tape) => Promise<Measurement[]>} */
async function measurementsOf({ spacecraft, revolution_id }) {
  if (revolution_id == null) return [];
  const query = { revolution_id, limit: 5000 };
  return newest(`/spacecraft/${spacecraft}/measurements`, query, (rows) => rows.length < MOST_ROWS);
}

/**
 * A provisional attitude is stored only until the next, so how it settled is read from the event log.
 *
 * @param {Tape} tape
 */
async function solutionsOf({ spacecraft, rev, revolution_id }) {
  if (revolution_id == null) return [];
  /** @param {Attitude} attitude */
  const ours = (attitude) => attitude.revolution_id === revolution_id;
  /** @param {{data: Attitude}[]} events */
  const more = (events) =>
    events.length < MOST_LOGGED_ATTITUDES && events.slice(-20).some(({ data }) => ours(data));
  const [logged, stored] = await Promise.all([
    newest("/events/log", { kind: "attitude", limit: 100 }, more),
    /** @type {Promise<Attitude[]>} */ (newest(`/spacecraft/${spacecraft}/attitudes`, { rev })),
  ]);
  return [...logged.map((event) => event.data), ...stored].filter(ours);
}
