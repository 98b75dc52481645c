// The page of `sluff serve`, in headless Chromium. With SCREENSHOT set, the demo is also saved to that file.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, test } from "node:test";
import { chromium } from "playwright-core";
import { demo, endpoint, serve, stopAll } from "../servers.mjs";

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  // No name resolves, so neither the page nor the browser can reach past loopback.
  args: ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
});
after(() => browser.close().finally(stopAll));

/** Opens the page, and fails the test on a script error, a dialog, or a request to another origin. */
async function open(context, url) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 760 } });
  const { origin } = new URL(url);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()));
  page.on("dialog", (dialog) => dialog.dismiss() && faults.push(dialog.message()));
  page.on("request", (request) => new URL(request.url()).origin === origin || faults.push(request.url()));
  context.after(() => page.close().then(() => assert.deepEqual(faults, [])));
  await page.goto(origin);
  await page.waitForSelector("#examples option, #login:not([hidden])", { state: "attached" });
  return page;
}

async function run(page, query, verdict) {
  if (query) await page.fill("#text", `PREFIX : <http://ex/>\n${query}`);
  await page.click("#run");
  await page.waitForSelector(`#verdict[data-verdict=${verdict}]`);
}

async function download(page, format) {
  const [file] = await Promise.all([page.waitForEvent("download"), page.click(`#downloads >> text=${format}`)]);
  return [file.suggestedFilename(), await readFile(await file.path(), "utf8")];
}

const column = (page, number) => page.locator(`tbody td:nth-child(${number + 1})`).allTextContents();

test("each example of the demo shows rows, their sources, hosts and plans", async (context) => {
  const page = await open(context, await demo());
  for (const index of [2, 1, 3]) {
    await page.selectOption("#examples", { index });
    await run(page, "", "complete");
    assert.match(await page.textContent("tbody tr .source"), /^[A-E]$/);
    assert.deepEqual(await page.locator("#lanes .source").allTextContents(), ["A", "B", "C", "D", "E"]);
    assert.match(await page.textContent("#lanes"), /[1-9]\d* requests?.*Plans.*from [A-E].*first: /);
    if (process.env.SCREENSHOT && index === 2) await page.screenshot({ path: process.env.SCREENSHOT });
  }
  const isDrawn = (canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean);
  for (const canvas of await page.locator("canvas").all()) assert.ok(await canvas.evaluate(isDrawn));
});

test("hostile terms stay text, and only web IRIs are links", async (context) => {
  const markup = "<img src=x onerror=alert(1)></td><script>alert(2)</script>";
  const iris = ["JavaScript:alert(3)", "data:text/html,x", "http://ex/a'onclick='alert(4)", "javascript:alert(5)//http://ex/"];
  const source = await endpoint(`:a :p "${markup}", "x"^^<javascript:alert(6)>, ${iris.map((iri) => `<${iri}>`).join(", ")} .`);
  const page = await open(context, await serve([source]));
  await run(page, `SELECT ?o { :a :p ?o } # ${markup}`, "complete");
  assert.ok((await column(page, 1)).includes(markup));
  assert.deepEqual(await page.locator("#rows a").evaluateAll((links) => links.map((link) => link.href)), [iris[2]]);
  for (const cell of await page.locator("td:has-text('javascript:') span:first-child").all()) await cell.click();
  await run(page, `SELECT * { ${markup} }`, "error");
  assert.match(await page.textContent("#remarks"), /syntax error at line 2.*<img src=x/s);
  assert.equal(await page.locator("main img, main script").count(), 0);
});

test("rows show while a source stalls, and Stop hangs up on it", async (context) => {
  const stalled = await endpoint(":b :p 2 .", "--fail", "stall");
  const page = await open(context, await serve([await endpoint(":a :p 1 ."), stalled]));
  await run(page, "SELECT ?s { ?s :p ?o }", "running");
  await page.waitForSelector("tbody >> text=:a");
  await page.click("#stop");
  await page.waitForSelector("#verdict[data-verdict=incomplete]");
  assert.deepEqual(await download(page, "CSV"), ["answer-incomplete.csv", "s\r\nhttp://ex/a\r\n"]);
  while ((await (await fetch(new URL("/counters", stalled))).json()).in_flight > 0) await page.waitForTimeout(50);
});

test("a failed source is named, and ASK does not say false without it", async (context) => {
  const refusing = await endpoint(":b :p 2 .", "--authorization", "Bearer x");
  const page = await open(context, await serve([await endpoint(":a :p 1 ."), refusing]));
  await run(page, "ASK { :b :p 2 }", "incomplete");
  assert.ok((await page.textContent("#remarks .problem")).includes(refusing));
  assert.equal(await page.locator(".lane.failed").count(), 1);
  assert.equal(await page.textContent("#rows"), "unknown");
  assert.equal(await page.locator("#downloads button").count(), 0);
});

test("downloads hold every row, as the endpoint would write it", async (context) => {
  const numbers = Array.from({ length: 1000 }, (_, number) => `:s${number} :p "a \\"b\\",\\n\\t${number}"@en .`);
  const url = await serve([await endpoint(numbers.join("\n"))]);
  const page = await open(context, url);
  const select = "SELECT ?s ?o ?unbound { ?s :p ?o } ORDER BY ?s";
  const served = async (query, accept) =>
    (await fetch(`${url}?${new URLSearchParams({ query: `PREFIX : <http://ex/> ${query}` })}`, { headers: { accept } })).text();
  await run(page, select, "complete");
  assert.equal((await download(page, "CSV"))[1], await served(select, "text/csv"));
  assert.equal((await download(page, "TSV"))[1], await served(select, "text/tab-separated-values"));
  assert.deepEqual(JSON.parse((await download(page, "JSON"))[1]), JSON.parse(await served(select, "application/json")));

  assert.equal(await page.locator("tbody tr").count(), 200);
  await page.locator("tbody tr").last().scrollIntoViewIfNeeded();
  await page.waitForSelector("tbody tr:nth-child(400)", { state: "attached" });

  const construct = "CONSTRUCT WHERE { :s7 :p ?o }";
  await run(page, construct, "complete");
  assert.equal((await download(page, "NT"))[1], await served(construct, "application/n-triples"));
});

const TOWNS = `:bern :name "Bern" ; :people 134000 ; :lat 46.9 ; :long 7.4 . :chur :name "=1+1" ; :people 9 ; :lat 46.8 ; :long 9.5 .`;

test("rows are sorted, filtered, drawn and described", async (context) => {
  const page = await open(context, await serve([await endpoint(TOWNS), await endpoint(":ann :visited :bern .")]));
  await run(page, "SELECT ?town ?lat ?long ?people { ?town :people ?people ; :lat ?lat ; :long ?long }", "complete");
  await page.click("th >> text=?people");
  assert.deepEqual(await column(page, 4), ["9", "134000"]);
  await page.click("th >> text=?people");
  assert.deepEqual(await column(page, 4), ["134000", "9"]);
  await page.click("#views >> text=Map");
  assert.equal(await page.locator("#view circle").count(), 2);
  await page.click("#views >> text=Chart");
  assert.equal(await page.locator("#view .length").count(), 2);
  await page.click("#views >> text=Plan");
  assert.match(await page.textContent("#view li li"), /\?town :people \?people/);
  await page.click("#views >> text=Table");
  await page.fill("#filter", "BERN");
  assert.deepEqual(await column(page, 1), [":bern"]);
  await page.click("#rows a");
  await page.waitForSelector("#description dd >> text=134000");
  await page.waitForSelector("#description dd >> text=:ann");
});

test("the downloads for spreadsheets hold no formula", async (context) => {
  const page = await open(context, await serve([await endpoint(TOWNS)]));
  await run(page, "SELECT ?name (-1 AS ?n) { :chur :name ?name }", "complete");
  assert.equal((await download(page, "CSV"))[1], "name,n\r\n'=1+1,-1\r\n");
  assert.match((await download(page, "XLSX"))[1], /^PK.*sharedStrings/s);
});

test("a link has the query and the sources that are off, and an empty answer says why", async (context) => {
  const page = await open(context, await serve([await endpoint(TOWNS), await endpoint(":ann :visited :bern .")]));
  await page.uncheck(".entry:nth-child(2) input");
  await run(page, "SELECT * { ?who :visited ?town }", "complete");
  assert.match(await page.textContent("#remarks"), /No source has a match.*Switched off: 1 source/);
  await page.click("#share");
  const [link, query] = [page.url(), await page.inputValue("#text")];
  const other = await open(context, link);
  await other.goto(link);
  await other.waitForSelector(".entry:nth-child(2) input:not(:checked)");
  assert.equal(await other.inputValue("#text"), query);
});

test("the sources' vocabulary is listed and completed", async (context) => {
  const page = await open(context, await serve([await endpoint(TOWNS), await endpoint(":ann :visited :bern .")]));
  await page.fill("#text", "PREFIX : <http://ex/>\nSELECT * { ?s ");
  await page.keyboard.type(":pe");
  await page.waitForSelector("#suggestions >> text=:people");
  await page.keyboard.press("Tab");
  assert.match(await page.inputValue("#text"), /\?s :people$/);
  await page.click(".entry:nth-child(2) summary");
  await page.click(".usage:has-text('visited')");
  await page.waitForSelector("tbody >> text=ann");
  assert.match(await page.textContent("#shared"), /http:\/\/ex\//);
});

test("the page asks for the token", async (context) => {
  const page = await open(context, await serve([await endpoint(":a :p 1 .")], "--token", "s3cret"));
  await page.fill("#token", "s3cret");
  await page.press("#token", "Enter");
  await page.waitForSelector("#login", { state: "hidden" });
  await run(page, "", "complete");
  assert.deepEqual(await column(page, 1).then((cells) => cells.length), 1);
});
