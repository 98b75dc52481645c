// Terms as text, as numbers and in the document.

import { element } from "./dom.js";

/** @import { Prefixes, Term } from "./types" */

const XSD = "http://www.w3.org/2001/XMLSchema#";
const NUMBERS = /^(decimal|double|float|integer|long|int|short|byte|unsigned\w+|\w+Integer)$/;

/** Endpoints hold IRIs that would break out of their brackets. @type {(iri: string) => string} */
export const bracketed = (iri) => `<${iri.replace(/[^!-\uffff]|[<>"{}|^`\\]/g, encodeURIComponent)}>`;

/** @param {string} iri @param {Prefixes} prefixes @returns {string} */
export function shortened(iri, prefixes) {
  const prefix = prefixes.find(([, space]) => iri.startsWith(space) && /^([\p{L}\d_][\p{L}\d_-]*)?$/u.test(iri.slice(space.length)));
  return prefix ? `${prefix[0]}:${iri.slice(prefix[1].length)}` : bracketed(iri);
}

/** @param {Term | null | undefined} term @returns {string} */
export function textOf(term) {
  if (term?.type !== "triple") return term?.value ?? "";
  return [term.value.subject, term.value.predicate, term.value.object].map(textOf).join(" ");
}

/** @type {(term: Term | null | undefined) => string} */
const xsdName = (term) => (term?.type === "literal" && term.datatype?.startsWith(XSD) ? term.datatype.slice(XSD.length) : "");

/** @type {(term: Term | null | undefined) => number} NaN for any other term. */
export const numberOf = (term) => (NUMBERS.test(xsdName(term)) ? Number(textOf(term) || NaN) : NaN);

/** @type {(term: Term | null | undefined) => number} Milliseconds, or NaN for any other term. */
export const timeOf = (term) => (/^(date|dateTime|gYear|gYearMonth)$/.test(xsdName(term)) ? Date.parse(textOf(term)) : NaN);

/**
 * @param {Term} term
 * @param {Prefixes} prefixes
 * @param {(iri: string) => void} describe What a click on an IRI does.
 * @returns {(Node | string)[]}
 */
export function termNodes(term, prefixes, describe) {
  if (term.type === "triple") {
    const parts = [term.value.subject, term.value.predicate, term.value.object];
    return ["<<( ", ...parts.flatMap((part) => [...termNodes(part, prefixes, describe), " "]), ")>>"];
  }
  const { type, value, datatype, "xml:lang": language } = term;
  if (type === "bnode") return [element("span", { className: "faint" }, `_:${value}`)];
  if (type === "uri") {
    /** With a modifier key, the browser opens the link. @param {MouseEvent} event */
    const onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      describe(value);
    };
    // An IRI of any other scheme could run a script when it is opened.
    if (!/^https?:\/\//i.test(value)) return [element("span", { className: "name", onclick }, shortened(value, prefixes))];
    return [element("a", { href: value, title: value, target: "_blank", rel: "noopener noreferrer", onclick }, shortened(value, prefixes))];
  }
  if (Number.isFinite(numberOf(term))) return [element("bdi", { className: "literal", title: datatype }, value)];
  const kind = language ? ` @${language}` : datatype ? ` ${shortened(datatype, prefixes)}` : "";
  return [element("bdi", {}, value), element("span", { className: "faint" }, kind)];
}
