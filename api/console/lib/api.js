// Requests to the station's REST API.

import { sentence } from "./format.js";
import { session } from "./session.js";

const READ_TIMEOUT_MS = 60_000;

/** `status` is 0 when there was no answer. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

function unanswered(method) {
  const doubt = method === "POST" ? " It may or may not have acted; trying again is safe." : "";
  return new ApiError(0, `The station did not answer.${doubt}`);
}

export async function request(path, query = {}, { headers, ...options } = {}) {
  if (!/^[!-~]+$/.test(session.token)) throw new ApiError(401, "That is not a token.");
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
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

async function read(form, path, query, options) {
  const response = await request(path, query, options);
  return response[form]().catch(() => Promise.reject(unanswered(options.method)));
}

export const get = (path, query, timeoutMs = READ_TIMEOUT_MS) =>
  read("json", path, query, { signal: AbortSignal.timeout(timeoutMs) });

export const getBytes = async (path) =>
  new Uint8Array(await read("arrayBuffer", path, {}, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) }));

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

export const postFile = (path, query, file) =>
  read("json", path, query, {
    method: "POST",
    body: file,
    headers: { "Content-Type": "application/octet-stream" },
  });

/** The items of a list, newest first, for as long as `more(items)` says. */
export async function newest(path, query, more = () => false) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { ...query, order: "newest", cursor });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && more(items));
  return items;
}

/** A plain link cannot carry the token, so the file is fetched and then handed to the browser. */
export async function download(path, query) {
  const response = await request(path, query);
  const link = document.createElement("a");
  link.download = /filename="(.+)"/.exec(response.headers.get("Content-Disposition"))?.[1] ?? "";
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
