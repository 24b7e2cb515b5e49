// @ts-nocheck
// Signs in, then hands the page to the shell.

import { get } from "./lib/api.js";
import { pause } from "./lib/refresh.js";
import { session } from "./lib/session.js";
import { station } from "./lib/station.js";
import { showShell } from "./shell/shell.js";
import { showSignIn } from "./shell/sign-in.js";

const RETRY_MS = 2000;

let entered = false;

async function enter(token) {
  session.token = token;
  const person = await get("/me");
  await station.read();
  // A retry and the form may both be trying.
  if (entered || session.token !== token) return;
  entered = true;
  session.person = person;
  session.keep();
  station.follow();
  showShell();
}

async function start() {
  const token = session.tokenFromLink() ?? session.keptToken();
  if (!token) return showSignIn(enter, session.farewell());
  try {
    await enter(token);
  } catch (error) {
    if (error.status === 401) {
      session.forget();
      return showSignIn(enter, error.message);
    }
    // A wall display that reloads while the station is down has nobody to sign it in again.
    session.keep();
    showSignIn(enter, `${error.message} Trying again.`);
    await retry(token);
  }
}

async function retry(token) {
  for (;;) {
    await pause(RETRY_MS);
    if (entered || session.token !== token) return;
    try {
      return await enter(token);
    } catch (error) {
      if (error.status === 401) return session.signOut(error.message);
    }
  }
}

// A link pasted into an open console changes only the fragment, which loads nothing.
addEventListener("hashchange", () => location.hash.startsWith("#token=") && location.reload());
start();
