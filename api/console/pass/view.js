// Pass: the lines, the tape that is arriving or came last, its sensors and its attitude.

import { newest } from "../lib/api.js";
import { attitudeBadges, attitudeSummary } from "../lib/attitude.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, sentence, teletype, timeOfDay, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { badge, button, empty, facts, panel, scroller, table } from "../lib/widgets.js";
import { link } from "../shell/routes.js";
import { sensorCharts, settlingCharts } from "./charts.js";
import { Feed } from "./feed.js";
import { nextPasses } from "./next-passes.js";

const REDRAW_MS = 200;

export function passView(craft, signal) {
  const [lines, about, faults, attitude] = [scroller(), h(".body"), scroller(), scroller(".body")];
  const [tapeTools, attitudeTools] = [h(".buttons"), h(".buttons")];
  const blocks = h("pre.scroll.blocks", { tabindex: 0 });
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
  function consider(tape) {
    if (tape.spacecraft !== craft.code || tape.id === feed?.tape.id) return;
    if (feed?.tape.arriving) passedOver ||= tape.arriving;
    else if (!feed || tape.arriving || (tape.id > feed.tape.id && !arriving().length)) watch(tape);
  }

  const arriving = () => station.status.arriving.filter((tape) => tape.spacecraft === craft.code);

  const look = refresher(async () => {
    const [last] = arriving().length ? arriving() : await newest("/tapes", { spacecraft: craft.code, limit: 1 });
    looked = true;
    if (last && !signal.aborted) consider(last);
    redraw();
  }, 1000, signal);

  function show() {
    const tape = feed?.tape;
    if (passedOver && !tape?.arriving) {
      passedOver = false;
      look();
    }
    fill(lines, table(["Line", "State", ">Bytes"], station.status.lines.map(lineRow), "The station has no line."));
    const others = arriving().filter((other) => other.id !== tape?.id);
    fill(
      tapeTools,
      others.map((other) => button(`Watch ${other.source}`, () => watch(other), { kind: "small" })),
      tape && badge(tape.arriving ? "arriving" : tape.complete ? "complete" : "incomplete"),
    );
    fill(about, tape ? tapeFacts(tape) : looked && empty(`No tape of ${craft.name} has arrived yet.`));

    const following = blocks.scrollHeight - blocks.scrollTop - blocks.clientHeight < 40;
    fill(blocks, teletype(feed?.text ?? ""));
    if (following) blocks.scrollTop = blocks.scrollHeight;
    const faultRows = (feed?.faults ?? []).map((fault) => [whole(fault.offset), h(".wrap", fault.reason)]);
    fill(faults, table([">Byte", "Reason"], faultRows));

    const attitudes = feed?.attitudes ?? [];
    sensors.show(feed?.rows ?? new Map());
    settling.show(attitudes);
    // The station withdraws an attitude when more data or another orbit leave no solution.
    showAttitude(["waiting", "unsolvable"].includes(tape?.state) ? null : attitudes.at(-1), tape);
  }

  function showAttitude(own, tape) {
    const earlier = station.status.attitudes.find((one) => one.spacecraft === craft.code);
    const shown = own ?? earlier;
    const why = tape?.reason ? sentence(tape.reason) : "Waiting for the first solution.";
    fill(attitudeTools, shown && (own ? attitudeBadges(own) : badge("plain", "latest known")));
    fill(
      attitude,
      !own && tape && h("p.caution", `Rev ${tape.rev} has no attitude. ${why}`),
      shown ? attitudeSummary(shown, craft.profile.limits) : !tape && looked && empty("No attitude yet."),
    );
  }

  signal.addEventListener("abort", () => leaveTape?.abort());
  station.on("tape", (event) => consider(event.data), signal);
  station.on("status", redraw, signal);
  station.on("resumed", () => {
    // The tape on show may have ended, and others come and gone.
    passedOver = true;
    redraw();
  }, signal);
  look();
  redraw();

  const element = h(
    ".view.pass",
    h(
      ".column",
      panel(".lines", "Lines", lines),
      panel("", "Tape", about, tapeTools),
      panel(".grow", "Blocks", blocks),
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
  const held = line.held_bytes > 0 && `${whole(line.held_bytes)} bytes are held in memory only.`;
  return [
    h(
      ".wrap",
      line.name,
      line.teletype && h("span.muted", " (teletype)"),
      (line.state === "down" || held) && h("p.caution", line.detail, " ", held),
    ),
    badge(line.state),
    whole(line.spooled_bytes),
  ];
}

function tapeFacts(tape) {
  const rev = tape.revolution_id == null ? tape.rev : h("a", { href: link(tape.spacecraft, "revolution", tape.revolution_id) }, tape.rev);
  return facts([
    ["Rev", rev, `, mode ${tape.mode} (${tape.mode <= 2 ? "real time" : "stored"})`],
    ["Source", tape.source],
    ["Received", dateTime(tape.received_at)],
    ["Data", tape.first_time ? `${dateTime(tape.first_time)} to ${timeOfDay(tape.last_time)}` : "none yet"],
    tape.year_source === "clock" && ["Year", `${tape.year}, from the clock until there is an orbit`],
    ["Frames", whole(tape.frame_count), h("span.muted", ` in ${whole(tape.byte_count)} bytes`)],
    ["Faults", whole(tape.fault_count)],
  ]);
}
