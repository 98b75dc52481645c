// Requests to the server that sent the page.

/** @import { About, Message, Survey } from "./types" */

/** An answer that is not a success, with the server's words as its message. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {string} token */
export function signIn(token) {
  sessionStorage.setItem("token", token);
}

/** @param {string} path @param {RequestInit} options @returns {Promise<Response>} */
async function send(path, options) {
  const headers = new Headers(options.headers);
  const token = sessionStorage.getItem("token");
  if (token) headers.set("Authorization", `Bearer ${token.replace(/[^!-~]/g, "?")}`);
  const response = await fetch(path, { ...options, headers });
  if (!response.ok) throw new Refusal(response.status, (await response.text()).trimEnd());
  return response;
}

/** @returns {Promise<About>} */
export async function about() {
  return (await send("page/about", {})).json();
}

/** @type {Promise<Survey> | undefined} */
let surveyed;

/** What the sources hold. It is asked for again only after a failure. @returns {Promise<Survey>} */
export function survey() {
  surveyed ??= send("page/sources", {}).then((response) => response.json());
  surveyed.catch(() => (surveyed = undefined));
  return surveyed;
}

/** @param {string[]} variables @param {([string, string] | null)[][]} rows Texts and datatypes. @returns {Promise<Blob>} */
export async function workbook(variables, rows) {
  const headers = { "Content-Type": "application/json" };
  return (await send("page/xlsx", { method: "POST", headers, body: JSON.stringify({ variables, rows }) })).blob();
}

/**
 * Runs a query. Aborting hangs up, which cancels its remote work.
 * @param {string} query
 * @param {number[]} off The sources that are not to be asked.
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Message>}
 */
export async function* run(query, off, signal) {
  const headers = { "Content-Type": "application/sparql-query" };
  const switches = new URLSearchParams(off.map((number) => ["off", String(number)]));
  const { body } = await send(`page/run?${switches}`, { method: "POST", headers, body: query, signal });
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop() ?? "";
    for (const line of lines) yield JSON.parse(line);
  }
}
