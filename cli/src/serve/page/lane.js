// One line of the trace: a label, a drawing along the time axis, and figures.

import { element } from "./dom.js";
import { time } from "./units.js";

/** @typedef {{ start: number, end?: number }} Span */
/** @typedef {{ now: number, length: number, ticks: number[], line: string, faint: string, accent: string }} Axis */

/** Spans that overlap are stacked, up to this many. */
const MOST_TRACKS = 4;

/** An axis that ends a little after `now`, with ticks at round times. @param {number} now @returns {Axis} */
export function axisUpTo(now) {
  const length = Math.max(now * 1.02, 0.01);
  const power = 10 ** Math.floor(Math.log10(length / 5));
  const step = [1, 2, 5].map((factor) => factor * power).find((step) => length / step <= 5) ?? 10 * power;
  const ticks = Array.from({ length: Math.floor(length / step) + 1 }, (_, index) => index * step);
  const theme = getComputedStyle(document.documentElement);
  const [line = "", faint = "", accent = ""] = ["--line", "--faint", "--accent"].map((name) => theme.getPropertyValue(name));
  return { now, length, ticks, line, faint, accent };
}

export class Lane {
  #canvas = element("canvas");
  figures = element("span");

  /** @param {Node | string} label @param {string} className */
  constructor(label, className = "") {
    this.node = element("div", { className: `lane ${className}` }, element("span", {}, label), this.#canvas, this.figures);
  }

  /** @param {Axis} axis @param {Span[]} spans In the order of their starts. @param {string} colour */
  drawSpans(axis, spans, colour) {
    /** @type {number[]} */
    const freeAt = [];
    const placed = spans.map(({ start, end }) => {
      const free = freeAt.findIndex((moment) => moment <= start);
      const track = free >= 0 ? free : Math.min(freeAt.length, MOST_TRACKS - 1);
      freeAt[track] = end ?? Infinity;
      return { start, end, track };
    });
    const { pen, x, height } = this.#prepare(axis, true);
    const thickness = Math.min(11, (height - 4) / freeAt.length);
    const top = (height - thickness * freeAt.length) / 2;
    pen.fillStyle = colour;
    for (const { start, end, track } of placed) {
      pen.globalAlpha = end === undefined ? 0.45 : 1;
      pen.beginPath();
      pen.roundRect(x(start), top + track * thickness, Math.max(2, x(end ?? axis.now) - x(start) - 1), thickness - 1, 2);
      pen.fill();
    }
  }

  /** @param {Axis} axis @param {[number, number][]} totals Moments, each with the total reached then. */
  drawGrowth(axis, totals) {
    const { pen, x, height } = this.#prepare(axis, true);
    const most = totals.at(-1)?.[1] ?? 1;
    let y = height - 1;
    pen.moveTo(0, y);
    for (const [moment, total] of totals) {
      pen.lineTo(x(moment), y);
      y = height - 1 - ((height - 5) * total) / most;
      pen.lineTo(x(moment), y);
    }
    pen.lineTo(x(axis.now), y);
    pen.strokeStyle = pen.fillStyle = axis.accent;
    pen.lineWidth = 1.5;
    pen.stroke();
    pen.lineTo(x(axis.now), height - 1);
    pen.globalAlpha = 0.14;
    pen.fill();
  }

  /** @param {Axis} axis */
  drawScale(axis) {
    const { pen, x, width } = this.#prepare(axis, false);
    pen.font = "11px Inter, system-ui, sans-serif";
    pen.fillStyle = axis.faint;
    let free = 0;
    for (const tick of axis.ticks) {
      const label = tick === 0 ? "0" : time(tick);
      const room = pen.measureText(label).width;
      const left = Math.max(0, x(tick) - room / 2);
      if (left < free || left + room > width) continue;
      pen.fillText(label, left, 14);
      free = left + room + 8;
    }
  }

  /**
   * Clears the canvas at the screen's resolution.
   * @param {Axis} axis @param {boolean} hasGrid
   * @returns {{ pen: CanvasRenderingContext2D, x: (moment: number) => number, width: number, height: number }}
   */
  #prepare(axis, hasGrid) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    this.#canvas.width = width * devicePixelRatio;
    this.#canvas.height = height * devicePixelRatio;
    const pen = this.#canvas.getContext("2d");
    if (!pen) throw new Error("this browser cannot draw");
    pen.scale(devicePixelRatio, devicePixelRatio);
    /** @type {(moment: number) => number} */
    const x = (moment) => (moment / axis.length) * width;
    pen.fillStyle = axis.line;
    for (const tick of hasGrid ? axis.ticks : []) pen.fillRect(Math.round(x(tick)), 0, 1, height);
    return { pen, x, width, height };
  }
}
