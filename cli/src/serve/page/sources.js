// The number, name and colour by which a source is known all over the page.

import { element } from "./dom.js";

const COLOURS = ["#2f6bd6", "#c4660f", "#16855e", "#9c48c4", "#c93c62", "#0f86a0", "#857710", "#8b6f5c"];

/** @type {Map<string, { name: string, number: number, colour: string }>} */
const known = new Map();

/** From the shortest way to call a source to the longest. @param {string} name @returns {string[]} */
function namesOf(name) {
  const address = /^https?:\/\/(?:www\.)?([^/?]+)(.*)/.exec(name);
  if (address) {
    const [, host = "", path = ""] = address;
    return [host, host + path.replace(/\/sparql$/, ""), name];
  }
  const steps = name.split(/[/\\]/);
  return steps.map((_, count) => steps.slice(-count - 1).join("/"));
}

/** Gives each of the federation's sources the shortest name that no other has. @param {{ url: string, name: string }[]} sources */
export function introduce(sources) {
  for (const { url, name } of sources) {
    const taken = sources.filter((other) => other.url !== url).flatMap((other) => namesOf(other.name));
    source(url, name).name = namesOf(name).find((short) => !taken.includes(short)) ?? name;
  }
}

/** @param {string} url @param {string} name @returns {{ name: string, number: number, colour: string }} */
export function source(url, name = url) {
  const entry = known.get(url) ?? {
    name: name.replace(/^https?:\/\//, "").replace(/\/sparql$/, ""),
    number: known.size + 1,
    colour: COLOURS[known.size % COLOURS.length] ?? "",
  };
  known.set(url, entry);
  return entry;
}

/** @param {string} url @returns {HTMLElement} */
export function sourceLabel(url) {
  const { name, number, colour } = source(url);
  const label = element("span", { className: "source", title: url }, name);
  label.dataset.number = String(number);
  label.style.setProperty("--colour", colour);
  return label;
}
