// The query editor: a text area over a highlighted copy of its text.

import { element, find } from "./dom.js";

/** Longer queries are shown without colours, to keep typing quick. */
const MOST_HIGHLIGHTED = 30_000;

const TOKEN = new RegExp(
  [
    /(?<comment>#.*)/,
    /(?<literal>"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\b\d[\d.]*\b)/,
    /(?<variable>[?$][\p{L}\d_]+)/u,
    /(?<iri><[^<>"{}|^`\s]*>|[\p{L}\d_-]*:[\p{L}\d_%:-]*)/u,
    /(?<keyword>\p{L}[\p{L}\d_]*)/u,
  ]
    .map((pattern) => pattern.source)
    .join("|"),
  "gu",
);

export class Editor {
  #text = find("text", HTMLTextAreaElement);
  #highlighted = find("highlighted", HTMLPreElement);

  /** @param {() => void} onEdit */
  constructor(onEdit) {
    this.#text.addEventListener("input", () => {
      this.#highlight();
      onEdit();
    });
  }

  /** @returns {string} */
  get value() {
    return this.#text.value;
  }

  /** @param {string} text */
  set value(text) {
    this.#text.value = text;
    this.#highlight();
  }

  /** Puts the caret at a place, counted from 1. @param {number} line @param {number} column */
  pointAt(line, column) {
    const lines = this.value.split("\n").slice(0, line);
    const before = [...(lines.pop() ?? "")].slice(0, column - 1).join("");
    const offset = [...lines, before].join("\n").length;
    this.#text.focus();
    this.#text.setSelectionRange(offset, offset + 1);
  }

  #highlight() {
    const text = this.value;
    const pieces = document.createDocumentFragment();
    let done = 0;
    for (const match of text.length > MOST_HIGHLIGHTED ? [] : text.matchAll(TOKEN)) {
      const [className] = Object.entries(match.groups ?? {}).find(([, token]) => token !== undefined) ?? [];
      pieces.append(text.slice(done, match.index), element("span", { className }, match[0]));
      done = match.index + match[0].length;
    }
    // A last line that is empty would have no height.
    this.#highlighted.replaceChildren(pieces, `${text.slice(done)}\n`);
  }
}
