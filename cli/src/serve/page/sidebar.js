// The list of sources: a switch for each, and what it holds.

import { element, find } from "./dom.js";
import { sourceLabel } from "./sources.js";
import { bracketed, shortened } from "./terms.js";
import { count } from "./units.js";

/** @import { About, Profile, Survey } from "./types" */

export class Sidebar {
  /** @type {{ box: HTMLInputElement, content: HTMLElement }[]} */
  #entries;
  #prefixes;
  #offer;

  /**
   * @param {About} about
   * @param {() => Promise<Survey>} survey Called only when the reader wants to know, as it costs the sources work.
   * @param {(query: string) => void} offer Puts a query into the editor, and runs it.
   */
  constructor({ sources, prefixes }, survey, offer) {
    this.#prefixes = prefixes;
    this.#offer = offer;
    const list = find("source-list", HTMLDivElement);
    list.replaceChildren();
    this.#entries = sources.map(({ url, name }) => {
      const box = Object.assign(element("input", { ariaLabel: `Use ${name}`, title: "Use this source" }), { type: "checkbox", checked: true });
      const content = element("div", { className: "profile faint" }, "Looking…");
      const details = element("details", {}, element("summary", {}, sourceLabel(url)), content);
      details.ontoggle = () =>
        survey().then(
          (found) => this.#show(found),
          () => (content.textContent = "The server did not say."),
        );
      list.append(element("div", { className: "entry" }, box, details));
      return { box, content };
    });
  }

  /** The numbers of the sources that are switched off. @returns {number[]} */
  get off() {
    return this.#entries.flatMap(({ box }, number) => (box.checked ? [] : [number]));
  }

  /** @param {number[]} numbers */
  set off(numbers) {
    this.#entries.forEach(({ box }, number) => (box.checked = !numbers.includes(number)));
  }

  /** @param {Survey} survey */
  #show({ sources, shared }) {
    this.#entries.forEach(({ content }, number) => {
      const profile = sources[number];
      content.className = "profile";
      content.replaceChildren(...(profile ? this.#profile(profile) : ["Only the first sources are looked at."]));
    });
    const lines = shared.map(({ iri_space, sources: names, example }) => {
      const labels = sources.filter(({ name }) => names.includes(name)).map(({ url }) => sourceLabel(url));
      return element("div", { title: example }, element("code", {}, iri_space), element("div", {}, ...labels));
    });
    find("shared", HTMLDivElement).replaceChildren(...(lines.length > 0 ? [element("h3", {}, "Shared IRIs"), ...lines] : []));
  }

  /** @param {Profile} profile @returns {HTMLElement[]} */
  #profile({ triples, is_sample, problem, classes, predicates, samples, iri_spaces }) {
    if (problem) return [element("p", { className: "problem" }, problem)];
    /** @type {(heading: string, usages: Profile["classes"], pattern: (iri: string) => string) => HTMLElement[]} */
    const list = (heading, usages, pattern) => [
      ...(usages.length > 0 ? [element("h3", {}, heading)] : []),
      ...usages.map(({ iri, count: uses }) => {
        const onclick = () => this.#offer(`SELECT * WHERE {\n  ${pattern(bracketed(iri))} .\n}\nLIMIT 100\n`);
        const name = element("span", {}, this.#name(iri));
        const values = element("small", {}, samples[iri]?.join(", ") ?? "");
        return element("button", { className: "usage", title: iri, onclick }, name, uses.toLocaleString("en") + (is_sample ? "+" : ""), values);
      }),
    ];
    return [
      element("p", { className: "faint" }, is_sample ? `More than ${count(triples, "triple")}; the counts are of a sample` : count(triples, "triple")),
      ...iri_spaces.map((space) => element("code", {}, space)),
      ...list("Classes", classes, (iri) => `?thing a ${iri}`),
      ...list("Predicates", predicates, (iri) => `?thing ${iri} ?value`),
    ];
  }

  /** With no prefix, the end of an IRI says most. @param {string} iri @returns {string} */
  #name(iri) {
    const name = shortened(iri, this.#prefixes);
    return name.startsWith("<") ? `…${/[/#:][^/#:]*$/.exec(iri)?.[0] ?? iri}` : name;
  }
}
