// What the sources say of an IRI, in a panel beside the rows.

import { element, find } from "./dom.js";
import * as server from "./server.js";
import { sourceLabel } from "./sources.js";
import { bracketed, shortened, termNodes, textOf } from "./terms.js";

/** @import { Prefixes, Row } from "./types" */

const MOST_FACTS = 200;
const panel = find("description", HTMLElement);
let asking = new AbortController();

export function closeDescription() {
  asking.abort();
  panel.hidden = true;
}

/** @param {string} iri @param {Prefixes} prefixes @param {number[]} off The sources not to ask. */
export function describe(iri, prefixes, off) {
  asking.abort();
  asking = new AbortController();
  const { signal } = asking;
  /** @type {(heading: string, pattern: string) => HTMLElement} */
  const part = (heading, pattern) => {
    const facts = element("div", { className: "faint" }, "Asking…");
    read(`SELECT ?predicate ?other { ${pattern} } LIMIT ${MOST_FACTS}`, off, signal).then(
      ({ rows, remark }) => {
        facts.className = "";
        facts.replaceChildren(list(rows, prefixes, (next) => describe(next, prefixes, off)), element("p", { className: "faint" }, remark));
      },
      (error) => (facts.textContent = error instanceof server.Refusal ? error.message : "The server cannot be reached."),
    );
    return element("div", {}, element("h3", {}, heading), facts);
  };
  const name = shortened(iri, prefixes);
  const title = /^https?:\/\//i.test(iri) ? element("a", { href: iri, target: "_blank", rel: "noopener noreferrer" }, `${name} ↗`) : name;
  panel.replaceChildren(
    element("div", { className: "title" }, element("strong", {}, title), element("button", { onclick: closeDescription, ariaLabel: "Close" }, "×")),
    part("Says", `${bracketed(iri)} ?predicate ?other`),
    part("Is the value of", `?other ?predicate ${bracketed(iri)}`),
  );
  panel.hidden = false;
}

/** @param {string} query @param {number[]} off @param {AbortSignal} signal @returns {Promise<{ rows: Row[], remark: string }>} */
async function read(query, off, signal) {
  /** @type {Row[]} */
  const rows = [];
  let isWhole = false;
  for await (const message of server.run(query, off, signal)) {
    if (message.event === "rows") rows.push(...message.rows);
    if (message.event === "end") isWhole = message.report.verdict === "complete";
  }
  const remark = !isWhole ? "Facts may be missing." : rows.length === MOST_FACTS ? `These are the first ${MOST_FACTS}.` : rows.length ? "" : "Nothing.";
  return { rows, remark };
}

/** @param {Row[]} rows @param {Prefixes} prefixes @param {(iri: string) => void} follow @returns {HTMLElement} */
function list(rows, prefixes, follow) {
  const facts = element("dl");
  let last = "";
  for (const { values, sources } of rows.sort((a, b) => textOf(a.values[0]).localeCompare(textOf(b.values[0])))) {
    const [predicate, other] = values;
    if (!predicate || !other) continue;
    if (textOf(predicate) !== last) facts.append(element("dt", { title: textOf(predicate) }, shortened(textOf(predicate), prefixes)));
    facts.append(element("dd", {}, element("span", {}, ...termNodes(other, prefixes, follow)), ...sources.map(sourceLabel)));
    last = textOf(predicate);
  }
  return facts;
}
