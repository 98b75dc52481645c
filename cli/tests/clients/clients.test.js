// Other people's clients against `sluff serve` and `sluff mcp`. None may take a part of an answer for the whole.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { QueryEngine } from "@comunica/query-sparql";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { endpoint, serve, sluff, stopAll } from "../servers.mjs";

after(stopAll);

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const run = promisify(execFile);

const many = await endpoint(Array.from({ length: 5000 }, (_, number) => `:s${number} :p ${number} .`).join("\n"));
const one = await endpoint(":a :p 1 .");
const whole = await serve([many, one]);
const shortAtOnce = await serve([await endpoint("", "--authorization", "Bearer x")]);
const shortLater = await serve([one, await endpoint("", "--fail", "stall")], "--timeout", "2s");

test("Comunica", async () => {
  const engine = new QueryEngine();
  const at = (url) => ({ sources: [{ type: "sparql", value: url }] });
  const select = async (context) => (await engine.queryBindings("SELECT * { ?s <http://ex/p> ?o }", context)).toArray();
  const construct = async (context) => (await engine.queryQuads("CONSTRUCT WHERE { ?s <http://ex/p> ?o }", context)).toArray();
  assert.equal((await select(at(whole))).length, 5001);
  // Without a type, Comunica has to recognise the service description.
  assert.equal((await select({ sources: [whole] })).length, 5001);
  assert.equal((await construct(at(whole))).length, 5001);
  assert.equal(await engine.queryBoolean("ASK { <http://ex/a> ?p 1 }", at(whole)), true);
  await assert.rejects(select(at(shortAtOnce)));
  await assert.rejects(construct(at(shortAtOnce)));
});

// A broken transfer also throws outside Comunica's promises, so it gets a process of its own.
test("Comunica's command fails on an answer that ends short", async () => {
  const command = (url, query) => run(here("node_modules/.bin/comunica-sparql"), [`sparql@${url}`, query], { maxBuffer: 1e8 });
  for (const form of ["SELECT *", "CONSTRUCT"]) {
    const query = `${form} WHERE { ?s <http://ex/p> ?o }`;
    await Promise.all([command(whole, query), assert.rejects(command(shortLater, query), { code: 1 })]);
  }
});

test("SPARQLWrapper and the Prometheus parser", async () => {
  const env = { WHOLE: whole, SHORT_AT_ONCE: shortAtOnce, SHORT_LATER: shortLater };
  const { stderr } = await run(here(".venv/bin/python"), [here("test_python_clients.py")], { env });
  assert.match(stderr, /Ran 3 tests/);
});

test("the MCP SDK for TypeScript, which checks results against their schemas", async (context) => {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(new StdioClientTransport({ command: sluff, args: ["mcp", "--no-cache", "-s", many, "-s", one] }));
  context.after(() => client.close());
  assert.equal((await client.listTools()).tools.length, 4);
  const call = (name, values) => client.callTool({ name, arguments: values });
  const query = "SELECT ?s { ?s <http://ex/p> 1 } ORDER BY ?s";
  assert.deepEqual((await call("query", { query })).structuredContent.rows, [["<http://ex/a>"], ["<http://ex/s1>"]]);
  assert.equal((await call("list_sources", {})).structuredContent.sources[0].predicates[0].count, 5000);
  assert.equal((await call("describe", { iri: "http://ex/a" })).structuredContent.outgoing.verdict, "complete");
  assert.match((await call("explain", { query })).content[0].text, /objective/);
  assert.equal((await call("query", { query: "SELEKT" })).isError, true);
});
