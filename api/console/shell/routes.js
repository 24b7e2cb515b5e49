// Addresses within the console: #/SPACECRAFT/VIEW, and perhaps /ID or ?QUERY.

/** @typedef {(code: number, view: string, rest?: number | URLSearchParams | null) => string} Address */

/** @type {Address} */
export function link(code, view, rest) {
  const query = rest instanceof URLSearchParams && rest.size ? `?${rest}` : "";
  return `#/${code}/${view}${typeof rest === "number" ? `/${rest}` : query}`;
}

export function currentRoute() {
  const [, code, view, id, query] =
    /^#\/(\d{1,2})\/([a-z]+)(?:\/(\d{1,9})|\?(.*))?$/.exec(location.hash) ?? [];
  return { code: Number(code), view, id: id ? Number(id) : null, query: new URLSearchParams(query) };
}

/** @param {Parameters<Address>} address */
export const go = (...address) => location.assign(link(...address));

/**
 * Put what a view chose for itself in the address, so that a reload comes back to it.
 *
 * @param {Parameters<Address>} address
 */
export const remember = (...address) => history.replaceState(null, "", link(...address));
