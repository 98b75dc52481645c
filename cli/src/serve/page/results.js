// The table of rows. All are kept for sorting and downloads; they enter the document as the reader scrolls.

import { element, find } from "./dom.js";
import { sourceLabel } from "./sources.js";
import { numberOf, shortened, termNodes, textOf } from "./terms.js";

/** @import { Head, Row, Term } from "./types" */

const ROWS_AT_A_TIME = 200;
const collator = new Intl.Collator(undefined, { numeric: true });

/** Numbers by value, and before text. @type {(a: Term, b: Term) => number} */
function compare(a, b) {
  const [x, y] = [numberOf(a), numberOf(b)];
  return Number(Number.isNaN(x)) - Number(Number.isNaN(y)) || (Number.isNaN(x) ? collator.compare(textOf(a), textOf(b)) : x - y);
}

export class Results {
  /** @type {Row[]} */
  rows = [];
  /** Those that pass the filter, in the order chosen. @type {Row[]} */
  shown = [];
  #container = find("rows", HTMLDivElement);
  #body = element("tbody");
  #wanted = ROWS_AT_A_TIME;
  #filter = "";
  /** @type {{ column: number, sign: number } | undefined} */
  #order;
  #describe;

  /** @param {Head} head @param {(iri: string) => void} describe */
  constructor(head, describe) {
    this.head = head;
    this.#describe = describe;
    if (head.form === "boolean") return;
    const headings = head.variables.map((name, column) => {
      const onclick = () => {
        const sign = this.#order?.column === column ? this.#order.sign : 0;
        this.#order = sign < 0 ? undefined : { column, sign: sign ? -1 : 1 };
        headings.forEach((heading, at) => (heading.ariaSort = at !== column || sign < 0 ? null : sign ? "descending" : "ascending"));
        this.#arrange();
      };
      return element("th", {}, element("button", { onclick, title: "Sort by this column" }, `?${name}`));
    });
    const line = element("tr", {}, element("th"), ...headings, element("th", { className: "faint" }, "sources"));
    this.#container.replaceChildren(element("table", {}, element("thead", {}, line), this.#body));
    this.#container.onscroll = () => {
      const { scrollTop, scrollHeight, clientHeight } = this.#container;
      if (scrollHeight - scrollTop > 3 * clientHeight) return;
      this.#wanted = this.#body.rows.length + ROWS_AT_A_TIME;
      this.#show();
    };
  }

  static clear() {
    find("rows", HTMLDivElement).replaceChildren();
  }

  /** Rows that come after the reader has sorted find their places at the end. @param {Row[]} rows */
  add(rows) {
    for (const row of rows) this.rows.push(row);
    for (const row of rows) if (this.#passes(row)) this.shown.push(row);
    this.#show();
  }

  /** @param {string} text */
  filter(text) {
    this.#filter = text.trim().toLowerCase();
    this.#arrange();
  }

  /** @param {boolean} isWhole Whether the lack of a row means that there is none. */
  finish(isWhole) {
    if (this.#order) this.#arrange();
    if (this.head.form !== "boolean") return;
    const answer = this.rows.length > 0 ? "true" : isWhole ? "false" : "unknown";
    this.#container.replaceChildren(element("p", { className: "boolean" }, answer));
  }

  /** @param {Row} row @returns {boolean} */
  #passes({ values }) {
    /** @type {(term: Term | null) => string} */
    const words = (term) => (term?.type === "uri" ? `${term.value} ${shortened(term.value, this.head.prefixes)}` : textOf(term));
    return !this.#filter || values.some((term) => words(term).toLowerCase().includes(this.#filter));
  }

  #arrange() {
    this.shown = this.rows.filter((row) => this.#passes(row));
    if (this.#order) {
      const { column, sign } = this.#order;
      this.shown.sort(({ values: { [column]: a } }, { values: { [column]: b } }) => (a && b ? sign * compare(a, b) : Number(!a) - Number(!b)));
    }
    this.#wanted = ROWS_AT_A_TIME;
    this.#body.replaceChildren();
    this.#container.scrollTop = 0;
    this.#show();
  }

  #show() {
    for (const { values, sources, axioms = [] } of this.shown.slice(this.#body.rows.length, this.#wanted)) {
      const number = element("td", {}, String(this.#body.rows.length + 1));
      const cells = values.map((term) => element("td", {}, ...(term ? termNodes(term, this.head.prefixes, this.#describe) : [])));
      const entailed = axioms.length > 0 ? [element("span", { className: "faint", title: axioms.join("\n") }, "entailed")] : [];
      this.#body.append(element("tr", {}, number, ...cells, element("td", {}, ...sources.map(sourceLabel), ...entailed)));
    }
  }
}
