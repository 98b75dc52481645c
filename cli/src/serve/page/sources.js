// The name and colour by which a source is known all over the page.

import { element } from "./dom.js";

const COLOURS = ["#3b7bea", "#e8862a", "#23a577", "#b461d8", "#dd5578", "#1fa6c4", "#a39420", "#8b6f5c"];

/** @type {Map<string, { name: string, colour: string }>} */
const known = new Map();

/** @param {string} url @param {string} name @returns {{ name: string, colour: string }} */
export function source(url, name = url) {
  const entry = known.get(url) ?? {
    name: name.replace(/^https?:\/\//, "").replace(/\/sparql$/, ""),
    colour: COLOURS[known.size % COLOURS.length] ?? "",
  };
  known.set(url, entry);
  return entry;
}

/** @param {string} url @returns {HTMLElement} */
export function sourceLabel(url) {
  const { name, colour } = source(url);
  const label = element("span", { className: "source", title: url }, name);
  label.style.setProperty("--colour", colour);
  return label;
}
