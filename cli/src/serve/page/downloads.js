// Saves the rows that the page holds, without running the query again.

import { element } from "./dom.js";
import { workbook } from "./server.js";
import { bracketed } from "./terms.js";

/** @import { Head, Row, Term } from "./types" */
/** @typedef {(head: Head, rows: Row[]) => string | Promise<Blob>} Writer */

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

/** @type {(term: Term | null) => string} */
const plain = (term) => (term?.type === "bnode" || term?.type === "triple" ? spelled(term) : (term?.value ?? ""));

/** An apostrophe keeps a spreadsheet from running a stranger's text as a formula. @param {Term | null} term @returns {string} */
function csvField(term) {
  const value = plain(term);
  const text = /^\s*[=+\-@]/.test(value) && !Number.isFinite(Number(value)) ? `'${value}` : value;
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

/** @type {Writer} */
const xlsx = ({ variables }, rows) =>
  workbook(variables, rows.map(({ values }) => values.map((term) => term && [plain(term), (term.type === "literal" && term.datatype) || ""])));

/** @type {Record<string, string>} */
const HINTS = { csv: "For spreadsheets: text that looks like a formula gets an apostrophe", xlsx: "For spreadsheets: text stays text" };

/** @type {Record<Head["form"], Record<string, Writer>>} */
const FORMATS = { solutions: { xlsx, csv, tsv, json }, boolean: { json }, triples: { nt, xlsx, csv } };

/**
 * A button for each format. The file's name carries the verdict, so that a part is never filed as the whole.
 * @param {Head} head @param {Row[]} rows @param {string} verdict @param {(error: unknown) => void} onFailure
 * @returns {HTMLButtonElement[]}
 */
export function downloadButtons(head, rows, verdict, onFailure) {
  return Object.entries(FORMATS[head.form]).map(([extension, write]) => {
    const save = async () => {
      const href = URL.createObjectURL(new Blob([await write(head, rows)], { type: "application/octet-stream" }));
      element("a", { href, download: `answer-${verdict}.${extension}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    };
    return element("button", { onclick: () => save().catch(onFailure), title: HINTS[extension] ?? "Every term exactly" }, extension.toUpperCase());
  });
}
