// Saves the rows that the page holds, without running the query again.

import { element } from "./dom.js";

/** @import { Head, Row, Term } from "./types" */
/** @typedef {(head: Head, rows: Row[]) => string} Writer */

/** Endpoints hold IRIs that would break out of their brackets. @type {(iri: string) => string} */
const bracketed = (iri) => `<${iri.replace(/[^!-\uffff]|[<>"{}|^`\\]/g, encodeURIComponent)}>`;

/** A term in N-Triples, whose string escapes are those of JSON. @param {Term | null} term @returns {string} */
function spelled(term) {
  if (!term) return "";
  if (term.type === "triple") return `<<( ${[term.value.subject, term.value.predicate, term.value.object].map(spelled).join(" ")} )>>`;
  if (term.type === "uri") return bracketed(term.value);
  if (term.type === "bnode") return `_:${term.value}`;
  const language = term["xml:lang"]?.replace(/[^a-z\d]/gi, "-");
  const direction = term["its:dir"] ? `--${term["its:dir"]}` : "";
  return JSON.stringify(term.value) + (language ? `@${language}${direction}` : term.datatype ? `^^${bracketed(term.datatype)}` : "");
}

/** @param {Term | null} term @returns {string} */
function csvField(term) {
  const text = term?.type === "bnode" || term?.type === "triple" ? spelled(term) : (term?.value ?? "");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** @type {(lines: string[][], separator: string, end: string) => string} */
const joined = (lines, separator, end) => lines.map((fields) => fields.join(separator) + end).join("");

/** @type {Writer} */
const csv = ({ variables }, rows) => joined([variables, ...rows.map((row) => row.values.map(csvField))], ",", "\r\n");

/** @type {Writer} */
const tsv = ({ variables }, rows) =>
  joined([variables.map((name) => `?${name}`), ...rows.map((row) => row.values.map(spelled))], "\t", "\n");

/** @type {Writer} */
const nt = (_, rows) => joined(rows.map((row) => row.values.map(spelled)), " ", " .\n");

/** @type {Writer} */
function json({ form, variables }, rows) {
  if (form === "boolean") return JSON.stringify({ head: {}, boolean: rows.length > 0 });
  const bindings = rows.map(({ values }) =>
    Object.fromEntries(values.flatMap((term, column) => (term ? [[variables[column], term]] : []))),
  );
  return JSON.stringify({ head: { vars: variables }, results: { bindings } });
}

/** @type {Record<Head["form"], Record<string, Writer>>} */
const FORMATS = { solutions: { csv, tsv, json }, boolean: { json }, triples: { nt, csv } };

/**
 * A button for each format. The file's name carries the verdict, so that a part is never filed as the whole.
 * @param {Head} head @param {Row[]} rows @param {string} verdict @returns {HTMLButtonElement[]}
 */
export function downloadButtons(head, rows, verdict) {
  return Object.entries(FORMATS[head.form]).map(([extension, write]) => {
    const onclick = () => {
      const href = URL.createObjectURL(new Blob([write(head, rows)], { type: "application/octet-stream" }));
      element("a", { href, download: `answer-${verdict}.${extension}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    };
    return element("button", { onclick, title: `Download as .${extension}` }, extension.toUpperCase());
  });
}
