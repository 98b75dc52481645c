// The table of rows. All are kept for downloads; they enter the document as the reader scrolls.

import { element, find } from "./dom.js";
import { sourceLabel } from "./sources.js";

/** @import { Head, Row, Term } from "./types" */

const ROWS_AT_A_TIME = 200;

export class Results {
  /** @type {Row[]} */
  rows = [];
  #container = find("rows", HTMLDivElement);
  #body = element("tbody");
  #wanted = ROWS_AT_A_TIME;

  /** @param {Head} head */
  constructor(head) {
    this.head = head;
    if (head.form === "boolean") return;
    const names = ["", ...head.variables.map((name) => `?${name}`)];
    const headings = [...names.map((name) => element("th", {}, name)), element("th", { className: "faint" }, "sources")];
    this.#container.replaceChildren(element("table", {}, element("thead", {}, element("tr", {}, ...headings)), this.#body));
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

  /** @param {Row[]} rows */
  add(rows) {
    for (const row of rows) this.rows.push(row);
    this.#show();
  }

  /** @param {boolean} isWhole Whether the lack of a row means that there is none. */
  finish(isWhole) {
    if (this.head.form !== "boolean") return;
    const answer = this.rows.length > 0 ? "true" : isWhole ? "false" : "unknown";
    this.#container.replaceChildren(element("p", { className: "boolean" }, answer));
  }

  #show() {
    for (const { values, sources } of this.rows.slice(this.#body.rows.length, this.#wanted)) {
      const number = element("td", {}, String(this.#body.rows.length + 1));
      const cells = values.map((term) => element("td", {}, ...(term ? this.#term(term) : [])));
      this.#body.append(element("tr", {}, number, ...cells, element("td", {}, ...sources.map(sourceLabel))));
    }
  }

  /** @param {Term} term @returns {(Node | string)[]} */
  #term(term) {
    if (term.type === "triple") {
      const parts = [term.value.subject, term.value.predicate, term.value.object].flatMap((part) => [...this.#term(part), " "]);
      return ["<<( ", ...parts, ")>>"];
    }
    const { type, value, datatype, "xml:lang": language } = term;
    if (type === "bnode") return [element("span", { className: "faint" }, `_:${value}`)];
    if (type === "uri") {
      // An IRI of any other scheme could run a script when it is clicked.
      if (!/^https?:\/\//i.test(value)) return [element("span", {}, this.#shortened(value))];
      return [element("a", { href: value, title: value, target: "_blank", rel: "noopener noreferrer" }, this.#shortened(value))];
    }
    const kind = language ? ` @${language}` : datatype ? ` ${this.#shortened(datatype)}` : "";
    return [element("bdi", {}, value), element("span", { className: "faint" }, kind)];
  }

  /** @param {string} iri @returns {string} */
  #shortened(iri) {
    const prefix = this.head.prefixes.find(([, space]) => iri.startsWith(space) && !/[/#]/.test(iri.slice(space.length)));
    return prefix ? `${prefix[0]}:${iri.slice(prefix[1].length)}` : `<${iri}>`;
  }
}
