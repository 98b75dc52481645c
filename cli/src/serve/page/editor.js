// The query editor: a text area over a highlighted copy of its text, which has a block for each line.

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

  /** @returns {HTMLTextAreaElement} */
  get area() {
    return this.#text;
  }

  /** @returns {string} */
  get beforeCaret() {
    return this.value.slice(0, this.#text.selectionStart);
  }

  /** @param {number} length @param {string} text */
  replaceBeforeCaret(length, text) {
    this.#text.setSelectionRange(this.#text.selectionStart - length, this.#text.selectionEnd);
    // Unlike a new value, this can be undone.
    document.execCommand("insertText", false, text);
  }

  /** Where the caret is in the window. @returns {DOMRect} */
  caretBox() {
    const lines = this.beforeCaret.split("\n");
    const line = this.#highlighted.children[lines.length - 1] ?? this.#highlighted;
    const pieces = document.createTreeWalker(line, NodeFilter.SHOW_TEXT);
    let column = lines.at(-1)?.length ?? 0;
    for (let piece = pieces.nextNode(); piece instanceof Text; piece = pieces.nextNode()) {
      if (column <= piece.length && piece.length > 0) {
        const range = document.createRange();
        range.setStart(piece, column);
        return range.getBoundingClientRect();
      }
      column -= piece.length;
    }
    return line.getBoundingClientRect();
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
    const lines = document.createDocumentFragment();
    let line = lines.appendChild(element("div"));
    /** @type {(piece: string, className?: string) => void} */
    const add = (piece, className = "") =>
      piece.split("\n").forEach((part, at) => {
        if (at > 0) line = lines.appendChild(element("div"));
        line.append(className ? element("span", { className }, part) : part);
      });
    let done = 0;
    for (const match of text.length > MOST_HIGHLIGHTED ? [] : text.matchAll(TOKEN)) {
      const [className] = Object.entries(match.groups ?? {}).find(([, token]) => token !== undefined) ?? [];
      add(text.slice(done, match.index));
      add(match[0], className);
      done = match.index + match[0].length;
    }
    add(text.slice(done));
    this.#highlighted.replaceChildren(lines);
  }
}
