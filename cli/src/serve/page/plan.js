// The plan that ran, as a tree.

import { element } from "./dom.js";
import { sourceLabel } from "./sources.js";
import { shortened } from "./terms.js";
import { count } from "./units.js";

/** @import { Explanation, Prefixes } from "./types" */

const MOST_LABELS = 6;

/** @param {Explanation} explanation @param {Prefixes} prefixes @returns {HTMLElement} */
export function planTree({ operators, joins, sources }, prefixes) {
  /** @type {(text: string) => string} */
  const words = (text) => text.replace(/<([^<>\s]*)>/g, (_, iri) => shortened(iri, prefixes));
  /** @type {(numbers: (number | null)[]) => (Node | string)[]} */
  const labels = (numbers) => {
    const urls = numbers.flatMap((number) => (number === null ? [] : (sources[number]?.url ?? [])));
    return urls.length > MOST_LABELS ? [element("span", { className: "faint" }, count(urls.length, "source"))] : urls.map(sourceLabel);
  };
  const root = element("ul", { className: "plan" });
  /** For each depth, the list that is open there and the join that its lines belong to. */
  const open = [{ list: root, join: joins.at(joins.length) }];
  for (const { depth, name, detail, sources: asked, request, fallback, join } of operators) {
    const parent = open[depth] ?? open[0];
    const molecule = parent?.join?.molecules.find(({ patterns }) => detail.endsWith(patterns));
    const rows = molecule?.rows ?? undefined;
    const line = element(
      "div",
      {},
      element("strong", {}, name),
      element("code", {}, words(detail)),
      ...labels(asked.length > 0 ? asked : (molecule?.sources.map(({ source }) => source) ?? [])),
      element("span", { className: rows === 0 ? "problem" : "faint" }, rows === undefined ? "" : `leaves ${count(rows, "row")}`),
      element("span", { className: "problem" }, fallback ? `fell back: ${fallback}` : ""),
    );
    const sent = request ? [element("details", {}, element("summary", {}, "request"), element("pre", {}, words(request)))] : [];
    const list = element("ul");
    parent?.list.append(element("li", {}, line, ...sent, list));
    open[depth + 1] = { list, join: join === null ? undefined : joins[join] };
  }
  return root;
}
