// A bar for each row where they have a name and a number, and a plot where they have two numbers or a time.

import { element, shape } from "./dom.js";
import { numberOf, shortened, textOf, timeOf } from "./terms.js";

/** @import { Head, Row, Term } from "./types" */

const MOST_BARS = 60;
const MOST_POINTS = 5000;
export const [WIDTH, HEIGHT, MARGIN] = [900, 380, 56];

/** The columns in which `read` gives a number for every value. @param {Row[]} rows @param {(term: Term) => number} read @returns {number[]} */
export function columnsOf(rows, read) {
  const fits = (/** @type {number} */ at) =>
    rows.some(({ values }) => values[at]) && rows.every(({ values: { [at]: term } }) => !term || Number.isFinite(read(term)));
  return [...(rows[0]?.values.keys() ?? [])].filter(fits);
}

/** Round numbers from `low` to `high`. @param {number} low @param {number} high @returns {number[]} */
export function ticks(low, high) {
  const rough = (high - low) / 6;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((round) => round >= rough) ?? 1;
  return Array.from({ length: 8 }, (_, at) => +((Math.ceil(low / step) + at) * step).toPrecision(12)).filter((tick) => tick <= high);
}

/** @param {number[]} values @returns {[number, number]} */
export function extent(values) {
  const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const room = (high - low || Math.abs(high) || 1) / 25;
  return [low - room, high + room];
}

/** What draws the chart of any of these rows, if their columns suit one. @param {Head} head @param {Row[]} rows @returns {((rows: Row[]) => HTMLElement) | undefined} */
export function chartFor(head, rows) {
  const [numbers, [time]] = [columnsOf(rows, numberOf), columnsOf(rows, timeOf)];
  const value = numbers.at(-1);
  if (value === undefined || rows.length < 2 || head.variables.length < 2) return undefined;
  const names = [...head.variables.keys()].filter((at) => !numbers.includes(at) && at !== time);
  const name = names.find((at) => rows[0]?.values[at]?.type === "literal") ?? names[0];
  if (time === undefined && name !== undefined) return (shown) => bars(head, shown, name, value);
  return (shown) => plot(head, shown, time ?? numbers[0] ?? 0, value, time !== undefined);
}

/** @param {Head} head @param {Row[]} rows @param {number} name @param {number} value @returns {HTMLElement} */
function bars({ variables, prefixes }, rows, name, value) {
  const drawn = rows.slice(0, MOST_BARS).map(({ values }) => ({ label: values[name], term: values[value], size: numberOf(values[value]) || 0 }));
  const [low, high] = [Math.min(0, ...drawn.map(({ size }) => size)), Math.max(0, ...drawn.map(({ size }) => size))];
  const share = (/** @type {number} */ size) => `${(100 * size) / (high - low || 1)}%`;
  const cells = drawn.flatMap(({ label, term, size }) => {
    const bar = element("div", { className: "length" });
    Object.assign(bar.style, { width: share(Math.abs(size)), marginLeft: share(Math.min(size, 0) - low) });
    const text = label?.type === "uri" ? shortened(label.value, prefixes) : textOf(label);
    return [element("bdi", { title: text }, text), element("div", {}, bar), element("span", {}, textOf(term))];
  });
  const cut = rows.length > MOST_BARS ? `, of the first ${MOST_BARS} rows in the table's order` : "";
  const caption = element("figcaption", {}, `?${variables[value]} by ?${variables[name]}${cut}`);
  return element("figure", {}, caption, element("div", { className: "bars" }, ...cells));
}

/** @param {Head} head @param {Row[]} rows @param {number} across @param {number} up @param {boolean} isTime @returns {HTMLElement} */
function plot({ variables }, rows, across, up, isTime) {
  const all = rows.map(({ values }) => ({ x: (isTime ? timeOf : numberOf)(values[across]), y: numberOf(values[up]), values }));
  const points = all.filter(({ x, y }) => Number.isFinite(x + y)).slice(0, MOST_POINTS);
  if (points.length === 0) return element("figure");
  const [[left, right], [bottom, top]] = [extent(points.map(({ x }) => x)), extent(points.map(({ y }) => y))];
  const x = (/** @type {number} */ value) => MARGIN + ((value - left) / (right - left)) * (WIDTH - 2 * MARGIN);
  const y = (/** @type {number} */ value) => ((top - value) / (top - bottom)) * (HEIGHT - MARGIN / 2);
  const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 5 });
  const label = (/** @type {number} */ tick) => (Math.abs(tick) < 1e5 ? String(tick) : compact.format(tick));
  const drawing = shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" },
    ...ticks(bottom, top).flatMap((tick) => [
      shape("line", { x1: MARGIN, x2: WIDTH - MARGIN, y1: y(tick), y2: y(tick) }),
      shape("text", { x: MARGIN - 6, y: y(tick) + 4, "text-anchor": "end" }, label(tick)),
    ]),
    ...ticks(left, right).map((tick) =>
      shape("text", { x: x(tick), y: HEIGHT - 8, "text-anchor": "middle" }, isTime ? (new Date(tick).toJSON()?.split("T")[0] ?? "") : label(tick)),
    ),
    ...points.map((point) => shape("circle", { cx: x(point.x), cy: y(point.y), r: 3.5 }, shape("title", {}, point.values.map(textOf).join("\n")))),
  );
  const cut = points.length === MOST_POINTS ? `, of the first ${MOST_POINTS} rows` : "";
  return element("figure", {}, element("figcaption", {}, `?${variables[up]} over ?${variables[across]}${cut}`), drawing);
}
