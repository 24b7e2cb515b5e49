// Addresses within the console: #/SPACECRAFT/VIEW, and perhaps /ID.

export const link = (code, view, id) => `#/${code}/${view}${id == null ? "" : `/${id}`}`;

export function currentRoute() {
  const [, code, view, id] = /^#\/(\d{1,2})\/([a-z]+)(?:\/(\d{1,9}))?$/.exec(location.hash) ?? [];
  return { code: code && Number(code), view, id: id ? Number(id) : null };
}

export const go = (code, view, id) => (location.hash = link(code, view, id));

/** Put what a view chose for itself in the address, so that a reload comes back to it. */
export const remember = (code, view, id) => history.replaceState(null, "", link(code, view, id));
