// The ways to look at an answer, and the buttons that choose one.

import { element, find } from "./dom.js";

const buttons = find("views", HTMLSpanElement);
const table = find("rows", HTMLDivElement);
const other = find("view", HTMLDivElement);

/** @type {Record<string, (() => HTMLElement) | undefined>} */
let views = {};
let chosen = "Table";

/** The choice outlasts a run, if the next answer suits it too. @param {typeof views} offered What draws each, beside the table. */
export function offerViews(offered) {
  views = offered;
  drawView();
}

export function drawView() {
  const draw = views[chosen];
  const names = Object.keys(views).filter((name) => views[name]);
  const button = (/** @type {string} */ name) => {
    const onclick = () => {
      chosen = name;
      drawView();
    };
    return Object.assign(element("button", { onclick }, name), { ariaPressed: String(name === (draw ? chosen : "Table")) });
  };
  buttons.replaceChildren(...(names.length > 0 ? ["Table", ...names].map(button) : []));
  [table.hidden, other.hidden] = [Boolean(draw), !draw];
  other.replaceChildren(...(draw ? [draw()] : []));
}
