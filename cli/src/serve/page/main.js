// Ties the editor, the trace and the results to the server.

import { chartFor } from "./chart.js";
import { Completion } from "./completion.js";
import { closeDescription, describe } from "./describe.js";
import { element, find } from "./dom.js";
import { downloadButtons } from "./downloads.js";
import { Editor } from "./editor.js";
import { mapFor } from "./map.js";
import { planTree } from "./plan.js";
import { Results } from "./results.js";
import * as server from "./server.js";
import { Sidebar } from "./sidebar.js";
import { introduce } from "./sources.js";
import { Trace } from "./trace.js";
import { count, time } from "./units.js";
import { drawView, offerViews } from "./views.js";

/** @import { Explanation } from "./types" */
/** @typedef {{ verdict: string, cause?: string | null, problems?: string[], notes?: string[], error?: string }} Ending */

const MAY_BE_WRONG = "More data could overturn this answer, so it may be wrong.";
const CUT_SHORT = "Rows may be missing. With OPTIONAL, negation or aggregates, some may also be wrong.";

const examples = find("examples", HTMLSelectElement);
const runButton = find("run", HTMLButtonElement);
const stopButton = find("stop", HTMLButtonElement);
const login = find("login", HTMLFormElement);
const summary = find("summary", HTMLSpanElement);
const downloads = find("downloads", HTMLSpanElement);
const filter = find("filter", HTMLInputElement);
const shareButton = find("share", HTMLButtonElement);
const editor = new Editor(rememberQuery);
const completion = new Completion(editor, async () => (await server.survey()).vocabulary);

let trace = Trace.idle([]);
/** @type {AbortController | undefined} */
let running;
/** @type {Sidebar | undefined} */
let sidebar;
/** @type {Results | undefined} */
let results;

/** Keeps the query over a reload, and shows which example it is. */
function rememberQuery() {
  sessionStorage.setItem("query", editor.value);
  examples.value = editor.value;
  if (examples.selectedIndex < 0) examples.selectedIndex = 0;
}

async function load() {
  const about = await server.about();
  const { sources, examples: offered } = about;
  introduce(sources);
  completion.prefixes = about.prefixes;
  sidebar = new Sidebar(about, server.survey, (query) => {
    editor.value = query;
    rememberQuery();
    run();
  });
  login.hidden = true;
  find("about", HTMLParagraphElement).textContent =
    sources.length > 0 ? `One query over ${count(sources.length, "source")}` : "Sources are found as a query runs";
  const heading = Object.assign(new Option("Examples", ""), { disabled: true });
  examples.replaceChildren(heading, ...offered.map(({ title, query }) => new Option(title, query)));
  editor.value = sessionStorage.getItem("query") || (offered[0]?.query ?? "");
  openLink();
  trace = Trace.idle(sources);
  trace.draw();
}

/** A stranger may have written the link, so its query waits for Run. */
function openLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (link.has("query")) {
    editor.value = link.get("query") ?? "";
    if (sidebar) sidebar.off = link.getAll("off").map(Number);
  }
  rememberQuery();
}

async function share() {
  const off = (sidebar?.off ?? []).map((number) => ["off", String(number)]);
  history.replaceState(null, "", `#${new URLSearchParams([["query", editor.value], ...off])}`);
  try {
    await navigator.clipboard.writeText(location.href);
    shareButton.textContent = "Link copied";
  } catch {
    shareButton.textContent = "Link is in the address bar";
  }
  setTimeout(() => (shareButton.textContent = "Share"), 2500);
}

/** @param {string} iri */
function showIri(iri) {
  describe(iri, results?.head.prefixes ?? [], sidebar?.off ?? []);
}

/** @param {Results} ended @param {Explanation | undefined} plan */
function showViews(ended, plan) {
  const [chart, map] = [chartFor(ended.head, ended.rows), mapFor(ended.head, ended.rows, showIri)];
  offerViews({
    Map: map && (() => map(ended.shown)),
    Chart: chart && (() => chart(ended.shown)),
    Plan: plan && (() => planTree(plan, ended.head.prefixes)),
  });
}

async function run() {
  if (running) return;
  running = new AbortController();
  [runButton.disabled, stopButton.disabled] = [true, false];
  trace = new Trace();
  Results.clear();
  closeDescription();
  offerViews({});
  [results, filter.value, filter.hidden] = [undefined, "", true];
  downloads.replaceChildren();
  showEnding({ verdict: "running" });

  /** @type {Explanation | undefined} */
  let plan;
  const progress = () => (results ? `${count(results.rows.length, "row")} in ${time(trace.now)}` : "");
  let frame = requestAnimationFrame(function animate() {
    summary.textContent = progress();
    trace.draw();
    frame = requestAnimationFrame(animate);
  });
  // Only the server's last line can say that the answer is whole.
  /** @type {Ending} */
  let ending = { verdict: "incomplete", cause: "the connection broke", notes: [CUT_SHORT] };
  try {
    for await (const message of server.run(editor.value, sidebar?.off ?? [], running.signal)) {
      trace.record(message);
      if (message.event === "head") {
        const known = completion.prefixes.filter(([name]) => !message.prefixes.some(([own]) => own === name));
        results = new Results({ ...message, prefixes: [...message.prefixes, ...known] }, showIri);
        filter.hidden = message.form === "boolean";
      }
      if (message.event === "rows") results?.add(message.rows);
      if (message.event === "end") {
        const { verdict, rows_may_be_wrong } = message.report;
        const notes = [...message.report.notes, ...(sidebar?.off.length ? [`Switched off: ${count(sidebar.off.length, "source")}.`] : [])];
        plan = message.plan;
        ending = { verdict, cause: message.cause, problems: message.problems, notes: rows_may_be_wrong ? [MAY_BE_WRONG, ...notes] : notes };
      }
    }
  } catch (error) {
    if (running.signal.aborted) ending.cause = "cancelled";
    else if (!results) ending = failure(error);
  }

  cancelAnimationFrame(frame);
  running = undefined;
  [runButton.disabled, stopButton.disabled] = [false, true];
  trace.stopClock();
  trace.draw();
  results?.finish(ending.verdict === "complete");
  const isUnknown = results?.head.form === "boolean" && results.rows.length === 0 && ending.verdict !== "complete";
  const onFailure = (/** @type {unknown} */ error) => showEnding({ ...ending, error: failure(error).error });
  if (results && !isUnknown) downloads.append(...downloadButtons(results.head, results.rows, ending.verdict, onFailure));
  if (results) showViews(results, plan);
  showEnding(ending);
  summary.textContent = [ending.cause, progress()].filter(Boolean).join(" · ");
}

/** Helps the user to mend what `error` is about. @param {unknown} error @returns {Ending} */
function failure(error) {
  if (!(error instanceof server.Refusal)) return { verdict: "error", error: "The server cannot be reached." };
  if (error.status === 401) login.hidden = false;
  const place = /^syntax error at line (\d+), column (\d+)/.exec(error.message);
  if (place) editor.pointAt(Number(place[1]), Number(place[2]));
  return { verdict: "error", error: error.message };
}

/** @param {Ending} ending */
function showEnding({ verdict, problems = [], notes = [], error }) {
  const badge = find("verdict", HTMLElement);
  badge.textContent = badge.dataset.verdict = verdict;
  summary.textContent = "";
  find("remarks", HTMLUListElement).replaceChildren(
    ...(error ? [element("li", { className: "error" }, error)] : []),
    ...problems.map((problem) => element("li", { className: "problem" }, problem)),
    ...notes.map((note) => element("li", {}, note)),
  );
}

/** @param {unknown} error */
function showFailure(error) {
  showEnding(failure(error));
}

runButton.onclick = run;
shareButton.onclick = share;
addEventListener("hashchange", openLink);
// The link no longer says what the editor does, and a reload must not bring it back.
editor.area.addEventListener("input", () => location.hash && history.replaceState(null, "", location.pathname));
filter.oninput = () => {
  results?.filter(filter.value);
  drawView();
};
stopButton.onclick = () => running?.abort();
examples.onchange = () => {
  editor.value = examples.value;
  rememberQuery();
};
login.addEventListener("submit", (event) => {
  event.preventDefault();
  server.signIn(find("token", HTMLInputElement).value.trim());
  load().then(() => showEnding({ verdict: "ready" }), showFailure);
});
document.onkeydown = (event) => {
  if (event.key === "Escape") running?.abort();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) run();
};
new ResizeObserver(() => trace.draw()).observe(find("trace", HTMLElement));
matchMedia("(prefers-color-scheme: dark)").onchange = () => trace.draw();
find("endpoint", HTMLElement).textContent = new URL("sparql", location.href).href;
load().catch(showFailure);
