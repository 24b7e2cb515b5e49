// @ts-nocheck
// Who is signed in. The token lives in sessionStorage, so two tabs can be two people.

const TOKEN = "taiyo.token";
const FAREWELL = "taiyo.farewell";
const ROLES = ["viewer", "operator", "approver"];

export const session = {
  token: null,
  person: /** @type {import("api").Caller} */ (null),

  /** The token of a `#token=` link, which is wiped from the address bar. */
  tokenFromLink() {
    const token = new URLSearchParams(location.hash.slice(1)).get("token");
    if (token !== null) history.replaceState(null, "", location.pathname);
    return token || null;
  },

  keptToken: () => sessionStorage.getItem(TOKEN),
  keep: () => sessionStorage.setItem(TOKEN, session.token),
  forget: () => sessionStorage.removeItem(TOKEN),

  /** Reloads, so that nothing of this person's stays on the page. */
  signOut(reason = "") {
    session.forget();
    sessionStorage.setItem(FAREWELL, reason);
    location.reload();
  },

  farewell() {
    const reason = sessionStorage.getItem(FAREWELL);
    sessionStorage.removeItem(FAREWELL);
    return reason ?? "";
  },

  /** Why this person may not do what takes `role`, or null. The API has the last word. */
  lacks(role) {
    const own = session.person.role;
    return ROLES.indexOf(own) >= ROLES.indexOf(role) ? null : `This needs the role ${role}; yours is ${own}.`;
  },
};
