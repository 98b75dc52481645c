// Rows with a place, on a grid of latitudes and longitudes. There are no tiles, as the page loads nothing from elsewhere.

import { HEIGHT, WIDTH, columnsOf, extent, ticks } from "./chart.js";
import { element, shape } from "./dom.js";
import { textOf } from "./terms.js";

/** @import { Head, Row } from "./types" */
/** @typedef {[number, number][][]} Geometry Lines of longitudes and latitudes. A point is a line of one. */

const MOST_PLACES = 5000;
const MOST_NAMED = 40;
const WKT = /^\s*(<[^>]*CRS84>\s*)?(MULTI)?(POINT|LINESTRING|POLYGON)\s*\(/i;

/** @param {string} text @returns {Geometry} */
function fromWkt(text) {
  const lines = WKT.test(text) ? [...text.matchAll(/\(([^()]+)\)/g)].map(([, line = ""]) => line.split(",")) : [];
  return (/POINT/i.test(text) ? lines.flat().map((point) => [point]) : lines).map((line) =>
    line.map((pair) => {
      const [longitude = NaN, latitude = NaN] = pair.trim().split(/\s+/).map(Number);
      return [longitude, latitude];
    }),
  );
}

/**
 * What draws the map of any of these rows, if they have WKT, or columns named as latitude and longitude.
 * @param {Head} head @param {Row[]} rows @param {(iri: string) => void} describe
 * @returns {((rows: Row[]) => HTMLElement) | undefined}
 */
export function mapFor({ variables }, rows, describe) {
  const numbers = columnsOf(rows, (term) => Number(textOf(term) || NaN));
  const [latitude, longitude] = [/lat(itude)?$/i, /(lon|lng|long|longitude)$/i].map((name) => numbers.find((at) => name.test(variables[at] ?? "")));
  const wkt = variables.findIndex((_, at) => rows.some(({ values }) => WKT.test(textOf(values[at]))));
  if (latitude !== undefined && longitude !== undefined) {
    const degrees = (/** @type {Row} */ row, /** @type {number} */ at) => Number(textOf(row.values[at]) || NaN);
    return (shown) => draw(shown, (row) => [[[degrees(row, longitude), degrees(row, latitude)]]], [latitude, longitude], describe);
  }
  return wkt < 0 ? undefined : (shown) => draw(shown, (row) => fromWkt(textOf(row.values[wkt])), [wkt], describe);
}

/**
 * @param {Row[]} rows @param {(row: Row) => Geometry} locate @param {number[]} used The columns that hold the place.
 * @param {(iri: string) => void} describe @returns {HTMLElement}
 */
function draw(rows, locate, used, describe) {
  /** @type {(geometry: Geometry) => boolean} */
  const isOnEarth = (geometry) => geometry.length > 0 && geometry.flat().every(([east, north]) => Math.abs(east) <= 180 && Math.abs(north) <= 90);
  const places = rows.map((row) => ({ row, geometry: locate(row) })).filter(({ geometry }) => isOnEarth(geometry)).slice(0, MOST_PLACES);
  const caption = element("figcaption", {}, `${places.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`);
  if (places.length === 0) return element("figure", {}, caption);
  const points = places.flatMap(({ geometry }) => geometry.flat());
  const [[west, east], [south, north]] = [extent(points.map((point) => point[0])), extent(points.map((point) => point[1]))];
  // A degree of longitude is shorter away from the equator.
  const squeeze = Math.max(0.2, Math.cos(((south + north) * Math.PI) / 360));
  const scale = Math.min(WIDTH / ((east - west) * squeeze), HEIGHT / (north - south));
  const x = (/** @type {number} */ degrees) => WIDTH / 2 + (degrees - (west + east) / 2) * squeeze * scale;
  const y = (/** @type {number} */ degrees) => HEIGHT / 2 - (degrees - (south + north) / 2) * scale;
  const [halfWidth, halfHeight] = [WIDTH / 2 / squeeze / scale, HEIGHT / 2 / scale];
  const meridians = ticks(Math.max(-180, (west + east) / 2 - halfWidth), Math.min(180, (west + east) / 2 + halfWidth)).flatMap((tick) => [
    shape("line", { x1: x(tick), x2: x(tick), y1: 0, y2: HEIGHT }),
    shape("text", { x: x(tick) + 4, y: HEIGHT - 4 }, `${Math.abs(tick)}°${tick < 0 ? "W" : "E"}`),
  ]);
  const parallels = ticks(Math.max(-90, (south + north) / 2 - halfHeight), Math.min(90, (south + north) / 2 + halfHeight)).flatMap((tick) => [
    shape("line", { x1: 0, x2: WIDTH, y1: y(tick), y2: y(tick) }),
    shape("text", { x: 4, y: y(tick) - 4 }, `${Math.abs(tick)}°${tick < 0 ? "S" : "N"}`),
  ]);
  const marks = places.map(({ row, geometry }) => {
    const others = row.values.filter((_, at) => !used.includes(at));
    const name = places.length <= MOST_NAMED ? textOf(others.find((term) => term?.type === "literal")).slice(0, 30) : "";
    const parts = geometry.flatMap((line) => {
      const [[longitude, latitude] = [0, 0]] = line;
      if (line.length > 1) return [shape("polyline", { points: line.map((point) => `${x(point[0])},${y(point[1])}`).join(" ") })];
      return [shape("circle", { cx: x(longitude), cy: y(latitude), r: places.length > 500 ? 2 : 4 }), shape("text", { x: x(longitude) + 7, y: y(latitude) + 4 }, name)];
    });
    const mark = shape("g", {}, shape("title", {}, others.map(textOf).join("\n")), ...parts);
    const thing = others.find((term) => term?.type === "uri");
    if (thing) mark.onclick = () => describe(textOf(thing));
    return mark;
  });
  return element("figure", {}, caption, shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" }, ...meridians, ...parallels, ...marks));
}
