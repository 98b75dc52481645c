// The picture of a run: each host's requests, the plans and the rows, on one time axis.

import { element, find } from "./dom.js";
import { Lane, axisUpTo } from "./lane.js";
import { source, sourceLabel } from "./sources.js";
import { count, size, time } from "./units.js";

/** @import { Span } from "./lane.js" */
/** @import { About, Message, Plan } from "./types" */
/** @typedef {{ lane: Lane, colour?: string, spans: Span[], total: number }} Track A host's bytes or a plan's rows. */

/** Hosts or plans past this many share one last lane. */
const MOST_LANES = 12;

/** Lanes under one heading. */
class Group {
  node = element("div", { className: "lanes" });
  /** @type {Track[]} */
  tracks = [];

  /** @param {string} heading */
  constructor(heading) {
    this.heading = heading;
  }

  /** @param {Node | string} label @param {string} [colour] @returns {Track} */
  add(label, colour) {
    const shared = this.tracks[MOST_LANES];
    if (shared) return shared;
    const isShared = this.tracks.length === MOST_LANES;
    const track = { lane: new Lane(isShared ? "all others" : label), colour: isShared ? undefined : colour, spans: [], total: 0 };
    if (this.tracks.length === 0) this.node.append(element("h3", {}, this.heading));
    this.tracks.push(track);
    this.node.append(track.lane.node);
    return track;
  }
}

export class Trace {
  #hosts = new Group("Requests to hosts");
  #plans = new Group("Plans, best first");
  #growth = new Lane("", "tall");
  #scale = new Lane("");
  /** @type {Map<number, { url: string, track: Track }>} */
  #sources = new Map();
  /** Requests and plans that have not ended. @type {Map<number | string, { span: Span, track: Track }>} */
  #open = new Map();
  /** @type {[number, number][]} */
  #rows = [];
  #documents = 0;
  /** The last time the server told, and when it did. */
  #clock = { time: 0, heardAt: performance.now(), isRunning: true };

  constructor() {
    const rows = [element("h3", {}, "Rows over time"), this.#growth.node, this.#scale.node];
    find("lanes", HTMLDivElement).replaceChildren(this.#hosts.node, this.#plans.node, ...rows);
  }

  /** The hosts alone, before any query. @param {About["sources"]} sources @returns {Trace} */
  static idle(sources) {
    const trace = new Trace();
    sources.forEach((known, source) => trace.record({ event: "source_found", time: 0, source, ...known }));
    trace.#clock.isRunning = false;
    return trace;
  }

  /** Seconds since the query started. @returns {number} */
  get now() {
    return this.#clock.time + (this.#clock.isRunning ? (performance.now() - this.#clock.heardAt) / 1e3 : 0);
  }

  /** @param {Message} message */
  record(message) {
    this.#clock = { time: message.time, heardAt: performance.now(), isRunning: message.event !== "end" };
    switch (message.event) {
      case "source_found": {
        const { colour } = source(message.url, message.name);
        this.#sources.set(message.source, { url: message.url, track: this.#hosts.add(sourceLabel(message.url), colour) });
        break;
      }
      case "source_failed":
        this.#sources.get(message.source)?.track.lane.node.classList.add("failed");
        break;
      case "request_started":
        this.#begin(message.request, this.#sources.get(message.source)?.track, message.time);
        break;
      case "request_finished":
        this.#end(message.request, message.bytes, message.time);
        break;
      case "plan_started":
        this.#begin(`${message.join}.${message.rank}`, this.#planTrack(message), message.time);
        break;
      case "plan_finished":
        this.#end(`${message.join}.${message.rank}`, message.outcome?.rows ?? 0, message.time);
        break;
      case "document_fetched":
        this.#documents += 1;
        break;
      case "rows":
        this.#rows.push([message.time, (this.#rows.at(-1)?.[1] ?? 0) + message.rows.length]);
        break;
    }
  }

  stopClock() {
    this.#clock = { ...this.#clock, time: this.now, isRunning: false };
  }

  draw() {
    const axis = axisUpTo(this.now);
    /** @type {(tracks: Track[]) => string} */
    const traffic = (tracks) => {
      const requests = tracks.reduce((sum, { spans }) => sum + spans.length, 0);
      return `${count(requests, "request")} · ${size(tracks.reduce((sum, { total }) => sum + total, 0))}`;
    };
    const documents = this.#documents > 0 ? `${count(this.#documents, "document")} · ` : "";
    find("totals", HTMLSpanElement).textContent = this.now > 0 ? documents + traffic(this.#hosts.tracks) : "";
    for (const track of this.#hosts.tracks) {
      const hasFailed = track.lane.node.classList.contains("failed");
      track.lane.figures.textContent = this.now > 0 ? (hasFailed ? "failed" : count(track.spans.length, "request")) : "";
      track.lane.figures.title = traffic([track]);
    }
    for (const { lane, spans, total } of this.#plans.tracks) {
      const unfinished = this.#clock.isRunning ? "running" : "cut short";
      lane.figures.textContent = spans.every(({ end }) => end !== undefined) ? count(total, "row") : unfinished;
    }
    const [first] = this.#rows;
    this.#growth.figures.textContent = first ? `first: ${time(first[0])}` : "";

    for (const { lane, spans, colour } of [...this.#hosts.tracks, ...this.#plans.tracks]) {
      lane.drawSpans(axis, spans, colour ?? axis.faint);
    }
    this.#growth.drawGrowth(axis, this.#rows);
    if (this.now > 0) this.#scale.drawScale(axis);
  }

  /** @param {Plan} plan @returns {Track} */
  #planTrack({ join, rank, source: number, utility, cost }) {
    const start = number === null ? undefined : this.#sources.get(number);
    const title = `expected: ${count(Math.round(utility), "row")} in ${time(cost)}`;
    const place = element("span", { className: "faint" }, `${join + 1}.${rank + 1} `);
    const label = element("span", { title }, place, start ? `from ${source(start.url).name}` : "from links or rules");
    return this.#plans.add(label, start?.track.colour);
  }

  /** @param {number | string} key @param {Track | undefined} track @param {number} start */
  #begin(key, track, start) {
    if (!track) return;
    const span = { start };
    track.spans.push(span);
    this.#open.set(key, { span, track });
  }

  /** @param {number | string} key @param {number} amount @param {number} end */
  #end(key, amount, end) {
    const open = this.#open.get(key);
    if (!open) return;
    open.span.end = end;
    open.track.total += amount;
    this.#open.delete(key);
  }
}
