// Requests to the station's REST API.

import { sentence } from "./format.js";
import { session } from "./session.js";

const READ_TIMEOUT_MS = 60_000;

/** `status` is 0 when there was no answer. */
export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {string} [method] */
function unanswered(method) {
  const doubt = method === "POST" ? " It may or may not have acted; trying again is safe." : "";
  return new ApiError(0, `The station did not answer.${doubt}`);
}

/**
 * @param {string} path
 * @param {Query} [query]
 * @param {RequestInit} [options]
 */
export async function request(path, query = {}, { headers, ...options } = {}) {
  if (!/^[!-~]+$/.test(session.token ?? "")) throw new ApiError(401, "That is not a token.");
  const given = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value == null || value === "" ? [] : [[name, String(value)]])),
  );
  const url = `api/v1${path}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
  const response = await fetch(url, {
    cache: "no-store",
    headers: { Authorization: `Bearer ${session.token}`, ...headers },
    ...options,
  }).catch(() => Promise.reject(unanswered(options.method)));
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, sentence(problem.detail ?? `the answer was HTTP ${response.status}`));
}

/**
 * @param {"json" | "arrayBuffer"} form
 * @param {string} path
 * @param {Query | undefined} query
 * @param {RequestInit} options
 */
async function read(form, path, query, options) {
  const response = await request(path, query, options);
  if (response.status === 204) return null;
  return response[form]().catch(() => Promise.reject(unanswered(options.method)));
}

/**
 * @param {string} path
 * @param {Query} [query]
 */
export const get = (path, query, timeoutMs = READ_TIMEOUT_MS) =>
  read("json", path, query, { signal: AbortSignal.timeout(timeoutMs) });

/** @param {string} path */
export const getBytes = async (path) =>
  new Uint8Array(await read("arrayBuffer", path, {}, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) }));

/**
 * @param {string} path
 * @param {object} body
 */
export const post = (path, body, headers = {}) =>
  read(
    "json",
    path,
    {},
    {
      method: "POST",
      body: JSON.stringify(body),
      headers: { "Content-Type": "application/json", ...headers },
    },
  );

/**
 * @param {string} path
 * @param {Query} query
 * @param {File} file
 */
export const postFile = (path, query, file) =>
  read("json", path, query, {
    method: "POST",
    body: file,
    headers: { "Content-Type": "application/octet-stream" },
  });

/**
 * For `.catch`: null if there is no such thing.
 *
 * @param {ApiError} error
 */
export const absent = (error) => (error.status === 404 ? null : Promise.reject(error));

/**
 * For `.catch`: the reason, if the station refused. It may have nothing to work from yet.
 *
 * @param {ApiError} error
 */
export const refusal = (error) =>
  error.status >= 402 && error.status < 500 ? error.message : Promise.reject(error);

/**
 * The items of a list, newest first, for as long as `more(items)` says.
 *
 * @template Item
 * @param {string} path
 * @param {Query} query
 * @param {(items: Item[]) => boolean} [more]
 * @returns {Promise<Item[]>}
 */
export async function newest(path, query, more = () => false) {
  const items = [];
  /** @type {string | null} */
  let cursor = null;
  do {
    const page = await get(path, { ...query, order: "newest", cursor });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && more(items));
  return items;
}

/**
 * A plain link cannot carry the token, so the file is fetched and then handed to the browser.
 *
 * @param {string} path
 * @param {Query} [query]
 */
export async function download(path, query) {
  const response = await request(path, query);
  const link = document.createElement("a");
  link.download = /filename="(.+)"/.exec(response.headers.get("Content-Disposition") ?? "")?.[1] ?? "";
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
