// Ties the editor, the trace and the results to the server.

import { element, find } from "./dom.js";
import { downloadButtons } from "./downloads.js";
import { Editor } from "./editor.js";
import { Results } from "./results.js";
import * as server from "./server.js";
import { Trace } from "./trace.js";
import { count, time } from "./units.js";

/** @typedef {{ verdict: string, cause?: string | null, problems?: string[], notes?: string[], error?: string }} Ending */

const MAY_BE_WRONG = "More data could overturn this answer, so it may be wrong.";
const CUT_SHORT = "Rows may be missing. With OPTIONAL, negation or aggregates, some may also be wrong.";

const examples = find("examples", HTMLSelectElement);
const runButton = find("run", HTMLButtonElement);
const stopButton = find("stop", HTMLButtonElement);
const login = find("login", HTMLFormElement);
const summary = find("summary", HTMLSpanElement);
const downloads = find("downloads", HTMLSpanElement);
const editor = new Editor(rememberQuery);

let trace = Trace.idle([]);
/** @type {AbortController | undefined} */
let running;

/** Keeps the query over a reload, and shows which example it is. */
function rememberQuery() {
  sessionStorage.setItem("query", editor.value);
  examples.value = editor.value;
  if (examples.selectedIndex < 0) examples.selectedIndex = 0;
}

async function load() {
  const { sources, examples: offered } = await server.about();
  login.hidden = true;
  find("about", HTMLParagraphElement).textContent =
    sources.length > 0 ? `One query over ${count(sources.length, "source")}` : "Sources are found as a query runs";
  const heading = Object.assign(new Option("Examples", ""), { disabled: true });
  examples.replaceChildren(heading, ...offered.map(({ title, query }) => new Option(title, query)));
  editor.value = sessionStorage.getItem("query") || (offered[0]?.query ?? "");
  rememberQuery();
  trace = Trace.idle(sources);
  trace.draw();
}

async function run() {
  if (running) return;
  running = new AbortController();
  [runButton.disabled, stopButton.disabled] = [true, false];
  trace = new Trace();
  Results.clear();
  downloads.replaceChildren();
  showEnding({ verdict: "running" });

  /** @type {Results | undefined} */
  let results;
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
    for await (const message of server.run(editor.value, running.signal)) {
      trace.record(message);
      if (message.event === "head") results = new Results(message);
      if (message.event === "rows") results?.add(message.rows);
      if (message.event === "end") {
        const { verdict, notes, rows_may_be_wrong } = message.report;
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
  if (results && !isUnknown) downloads.append(...downloadButtons(results.head, results.rows, ending.verdict));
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
