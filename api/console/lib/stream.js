// @ts-nocheck
// Server-sent events through fetch, because EventSource cannot send a token.

import { ApiError, request } from "./api.js";

// The station pings every 2 s, unless a long plan is keeping it busy.
const SILENCE_MS = 35_000;

/** Hands each event after `lastId` to `take`. It ends only by throwing. */
export async function follow(lastId, take, onOpen, control) {
  let watchdog;
  const heard = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => control.abort(), SILENCE_MS);
  };
  try {
    heard();
    const options = { headers: { "Last-Event-ID": String(lastId) }, signal: control.signal };
    const response = await request("/events", {}, options);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    onOpen();
    for (let rest = ""; ;) {
      const { done, value } = await reader.read().catch(() => ({ done: true }));
      if (done) throw new ApiError(0, "The event stream ended.");
      heard();
      const messages = (rest + value).split(/\r?\n\r?\n/);
      rest = messages.pop();
      for (const message of messages) {
        const data = message.split(/\r?\n/).filter((line) => line.startsWith("data:"));
        if (data.length) take(JSON.parse(data.map((line) => line.slice(5)).join("\n")));
      }
    }
  } finally {
    clearTimeout(watchdog);
    control.abort();
  }
}
