// Pass: the lines, the tape that is arriving or came last, its sensors and its attitude.

import { newest } from "../lib/api.js";
import { attitudeBadges, attitudeSummary, whyNoAttitude } from "../lib/attitude.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, teletype, timeOfDay, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { badge, button, empty, facts, panel, scroller, table } from "../lib/widgets.js";
import { allTapesButton, revLink, tapeBadges } from "../shell/tapes.js";
import { sensorCharts, settlingCharts } from "./charts.js";
import { Feed } from "./feed.js";
import { nextPasses } from "./next-passes.js";

const REDRAW_MS = 200;

export function passView(craft, signal) {
  const [lines, about, faults, attitude] = [scroller(), h(".body"), scroller(), scroller(".body")];
  const [tapeTools, attitudeTools] = [h(".buttons"), h(".buttons")];
  const blocks = h("pre");
  const [sensors, settling] = [sensorCharts(craft.profile, signal), settlingCharts(signal)];
  let feed = null;
  let leaveTape = null;
  let looked = false;
  let passedOver = false;

  const redraw = refresher(show, REDRAW_MS, signal);

  function watch(tape) {
    leaveTape?.abort();
    leaveTape = new AbortController();
    feed = new Feed(tape, redraw, leaveTape.signal);
    redraw();
  }

  /** A tape that is arriving keeps the view until it ends. */
  function offer(tape) {
    if (feed?.tape.arriving) passedOver = true;
    else watch(tape);
  }

  function hear({ spacecraft, data: tape }) {
    if (spacecraft !== craft.code || tape.id === feed?.tape.id) return;
    if (tape.arriving) offer(tape);
    // An upload may announce hundreds of tapes at once, and only the last is wanted.
    else if (!feed || (!feed.tape.arriving && tape.id > feed.tape.id)) look();
  }

  const look = refresher(
    async () => {
      const find = async (query) =>
        (await newest("/tapes", { spacecraft: craft.code, limit: 1, ...query }))[0];
      const last = (await find({ arriving: true })) ?? (await find({}));
      looked = true;
      if (last && !signal.aborted && last.id !== feed?.tape.id) offer(last);
      redraw();
    },
    1000,
    signal,
  );

  function show() {
    const tape = feed?.tape;
    if (passedOver && !tape?.arriving) {
      passedOver = false;
      look();
    }
    fill(
      lines,
      table(["Line", "State", ">Bytes"], station.status.lines.map(lineRow), "The station has no line."),
    );
    const others = station.status.arriving.filter(
      (other) => other.spacecraft === craft.code && tape && other.id !== tape.id,
    );
    fill(
      tapeTools,
      others.map((other) => button(`Watch ${other.source}`, () => watch(other), { kind: "small" })),
      tape && tapeBadges(tape),
      allTapesButton(craft),
    );
    fill(about, tape ? tapeFacts(tape) : looked && empty(`No tape of ${craft.name} has arrived yet.`));

    fill(blocks, teletype(feed?.text ?? ""));
    const faultRows = (feed?.faults ?? []).map((fault) => [whole(fault.offset), h(".wrap", fault.reason)]);
    fill(faults, table([">Byte", "Reason"], faultRows));

    const attitudes = feed?.attitudes ?? [];
    sensors.show(feed?.rows ?? new Map());
    settling.show(attitudes);
    // The station withdraws an attitude when more data or another orbit leave no solution.
    showAttitude(tape?.withdrawn_at || ["waiting", "unsolvable"].includes(tape?.state) ? null : attitudes.at(-1), tape);
  }

  function showAttitude(own, tape) {
    const earlier = station.status.attitudes.find((one) => one.spacecraft === craft.code);
    const shown = own ?? earlier;
    fill(attitudeTools, shown && (own ? attitudeBadges(own) : badge("plain", "latest known")));
    fill(
      attitude,
      !own && tape && !tape.withdrawn_at && whyNoAttitude(tape),
      shown ? attitudeSummary(shown, craft.profile.limits) : !tape && looked && empty("No attitude yet."),
    );
  }

  signal.addEventListener("abort", () => leaveTape?.abort());
  station.on("tape", hear, signal);
  station.on("status", redraw, signal);
  station.on(
    "resumed",
    () => {
      // The tape on show may have ended, and others come and gone.
      passedOver = true;
      redraw();
    },
    signal,
  );
  look();
  redraw();

  const element = h(
    ".view.pass",
    h(
      ".column",
      panel(".lines", "Lines", lines),
      panel("", "Tape", about, tapeTools),
      panel(".grow", "Blocks", h(".scroll.blocks", { tabindex: 0 }, blocks)),
      panel(".faults", "Faults", faults),
    ),
    panel("", "Sensors", sensors.element, h("span.muted", "as measured, no bias removed")),
    h(
      ".column",
      panel(".attitude", "Attitude", attitude, attitudeTools),
      panel(".grow", "Settling", settling.element),
      nextPasses(craft, signal),
    ),
  );
  return { element };
}

function lineRow(line) {
  const held = line.held_bytes > 0 ? `${whole(line.held_bytes)} bytes are in memory only: ` : "";
  const trouble = held || line.state === "down" ? `${held}${line.detail ?? ""}` : null;
  return [
    h(
      ".wrap",
      line.name,
      line.teletype && h("span.muted", " (teletype)"),
      trouble && h("p.caution", { title: trouble }, trouble),
    ),
    badge(line.state),
    whole(line.spooled_bytes),
  ];
}

function tapeFacts(tape) {
  return facts([
    ["Rev", revLink(tape), `, mode ${tape.mode} (${tape.mode <= 2 ? "real time" : "stored"})`],
    ["Source", tape.source],
    ["Received", dateTime(tape.received_at)],
    ["Data", tape.first_time ? `${dateTime(tape.first_time)} to ${timeOfDay(tape.last_time)}` : "none yet"],
    tape.year_source === "clock" && ["Year", `${tape.year}, from the clock until there is an orbit`],
    ["Frames", whole(tape.frame_count), h("span.muted", ` in ${whole(tape.byte_count)} bytes`)],
    ["Faults", whole(tape.fault_count)],
  ]);
}
