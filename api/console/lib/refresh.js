// @ts-nocheck
// Reloading in answer to events, however fast they come.

import { ApiError } from "./api.js";
import { notify } from "./widgets.js";

const RETRY_MS = 3000;

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A trigger for `load`: one run at a time, `gapMs` apart, and one more if it was pulled meanwhile. */
export function refresher(load, gapMs, signal) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted && !signal?.aborted) {
      wanted = false;
      try {
        await load();
      } catch (error) {
        if (!(error instanceof ApiError)) reportError(error);
        else if (error.status === 0 || error.status > 501) {
          wanted = true;
          await pause(RETRY_MS);
        } else if (!signal?.aborted) notify(error.message);
      }
      await pause(gapMs);
    }
    running = false;
  };
}
