// Sounding for alarms that nobody has acknowledged. The choice is kept in this browser.

import { fill, h } from "../lib/dom.js";
import { station } from "../lib/station.js";
import { badge, select } from "../lib/widgets.js";

/** @import { Alarm } from "api" */

const KEPT_AS = "taiyo.sound";
const CALLS = {
  critical: { pitchesHz: [880, 660, 880], everyMs: 4000 },
  warning: { pitchesHz: [520], everyMs: 20_000 },
};
const NOTE_S = 0.2;

/** @param {Alarm} alarm */
export const isNew = (alarm) => !alarm.acknowledged_at && !alarm.shelved_until;

/** @type {(audio: AudioContext, pitchesHz: number[]) => void} */
function play(audio, pitchesHz) {
  for (const [k, frequency] of pitchesHz.entries()) {
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(new GainNode(audio, { gain: 0.25 })).connect(audio.destination);
    tone.start(audio.currentTime + k * NOTE_S);
    tone.stop(audio.currentTime + (k + 0.8) * NOTE_S);
  }
}

export function soundControl() {
  const choices = [
    ["", "Sound off"],
    ["critical", "Sound: critical"],
    ["warning", "Sound: all"],
  ];
  const choice = select(choices, { "aria-label": "Alarm sound", onchange: choose });
  const blocked = h("span");
  choice.value = localStorage.getItem(KEPT_AS) ?? "";
  /** @type {AudioContext | null} */
  let audio = null;
  let [lastMs, lastKey] = [0, ""];

  /** Browsers allow sound only once the page has been used. */
  function allow() {
    if (choice.value) audio ??= new AudioContext();
    audio?.resume();
  }

  function choose() {
    localStorage.setItem(KEPT_AS, choice.value);
    allow();
    if (audio && choice.value) play(audio, CALLS.warning.pitchesHz);
  }

  function check() {
    fill(
      blocked,
      choice.value !== "" && audio?.state !== "running" && badge("warning", "click to allow sound"),
    );
    // Cleared ones too: in data that are played back, a limit is crossed and recrossed within a second.
    const ringing = station.status.alarms.filter(isNew);
    // A console that cannot hear the station cannot hear its alarms either.
    const critical = station.lost || ringing.some((alarm) => alarm.severity === "critical");
    if (audio?.state !== "running" || !choice.value) return;
    if (!critical && !(ringing.length && choice.value === "warning")) return;
    const { pitchesHz, everyMs } = critical ? CALLS.critical : CALLS.warning;
    const key = `${Boolean(critical)} ${ringing[0]?.id}`;
    if (key === lastKey && performance.now() - lastMs < everyMs) return;
    [lastMs, lastKey] = [performance.now(), key];
    play(audio, pitchesHz);
  }

  addEventListener("click", allow);
  addEventListener("keyup", allow);
  station.on("status link", check);
  setInterval(check, 1000);
  return h(".buttons", blocked, choice);
}
