// Suggests prefixes, classes and predicates for the word at the caret.

import { element, find } from "./dom.js";
import { bracketed, shortened } from "./terms.js";

/** @import { Editor } from "./editor.js" */
/** @import { Prefixes } from "./types" */

const MOST_SUGGESTIONS = 12;
const KEYWORD = /^(select|distinct|where|filter|optional|union|minus|values|bind|group|order|by|limit|offset|ask|construct|describe|count|as|asc|desc|prefix|graph|service|having|from|not|exists|in|str|lang)$/i;

/** @param {string} text @returns {Prefixes} */
const declaredIn = (text) => [...text.matchAll(/^\s*PREFIX\s+([^\s:]*):\s*<([^>]*)>/gim)].map(([, name = "", space = ""]) => [name, space]);

export class Completion {
  /** @type {Prefixes} */
  prefixes = [];
  #list = find("suggestions", HTMLUListElement);
  /** @type {string[]} */
  #iris = [];
  /** @type {string[]} */
  #offered = [];
  #chosen = 0;
  #word = "";
  #editor;

  /** @param {Editor} editor @param {() => Promise<string[]>} vocabulary It is asked for when the reader first types. */
  constructor(editor, vocabulary) {
    this.#editor = editor;
    /** @param {boolean} isAsked */
    const suggest = (isAsked) => {
      this.#suggest(isAsked);
      if (this.#iris.length > 0 || !(isAsked || this.#word)) return;
      vocabulary().then(
        (iris) => {
          this.#iris = iris;
          if (document.activeElement === editor.area) this.#suggest(isAsked);
        },
        () => {},
      );
    };
    editor.area.addEventListener("input", (event) =>
      event instanceof InputEvent && event.inputType === "insertText" && event.data?.length === 1 ? suggest(false) : this.#close(),
    );
    for (const name of ["blur", "click"]) editor.area.addEventListener(name, () => this.#close());
    editor.area.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (event.key === " " && event.ctrlKey) suggest(true);
      else if (this.#list.hidden || event.ctrlKey || event.metaKey || /^Arrow(Left|Right)$/.test(event.key)) return this.#close();
      else if (step) this.#choose(this.#chosen + step);
      else if (event.key === "Tab" || event.key === "Enter") this.#accept(this.#chosen);
      else if (event.key === "Escape") this.#close();
      else return;
      event.preventDefault();
      event.stopPropagation();
    });
  }

  /** @param {boolean} isAsked */
  #suggest(isAsked) {
    const line = this.#editor.beforeCaret.split("\n").at(-1) ?? "";
    const word = (this.#word = /(<[^<>\s]*|[?$]?[\p{L}\d_:-]*)$/u.exec(line.slice(-300))?.[0] ?? "");
    const isProse = /^\s*(#|PREFIX)/i.test(line) || line.split('"').length % 2 === 0;
    if (/^[?$]/.test(word) || (!isAsked && (isProse || KEYWORD.test(word) || (word.length < 3 && !word.includes(":"))))) return this.#close();
    const prefixes = [...declaredIn(this.#editor.value), ...this.prefixes].filter(([name], at, all) => all.findIndex(([other]) => other === name) === at);
    const names = this.#iris.map((iri) => (word.startsWith("<") ? bracketed(iri) : shortened(iri, prefixes)));
    const byStart = [...names, ...prefixes.map(([name]) => `${name}:`)].filter((name) => name.startsWith(word));
    const byName = names.filter((name) => /[^/#:]*$/.exec(name)?.[0].toLowerCase().includes(word.toLowerCase()));
    this.#offered = names.includes(word) ? [] : [...new Set([...byStart, ...byName])].filter((name) => name !== word).slice(0, MOST_SUGGESTIONS);
    const options = this.#offered.map((name, at) => {
      const option = element("li", { role: "option" }, name);
      option.onmousedown = (event) => {
        event.preventDefault();
        this.#accept(at);
      };
      return option;
    });
    this.#list.replaceChildren(...options);
    this.#list.hidden = options.length === 0;
    const { left, bottom } = this.#editor.caretBox();
    Object.assign(this.#list.style, { left: `${Math.min(left, innerWidth - this.#list.offsetWidth)}px`, top: `${bottom + 2}px` });
    this.#choose(0);
  }

  /** @param {number} number */
  #choose(number) {
    this.#chosen = (number + this.#offered.length) % this.#offered.length;
    [...this.#list.children].forEach((option, at) => (option.ariaSelected = String(at === this.#chosen)));
  }

  /** @param {number} number */
  #accept(number) {
    this.#editor.replaceBeforeCaret(this.#word.length, this.#offered[number] ?? this.#word);
    this.#close();
  }

  #close() {
    this.#list.hidden = true;
  }
}
