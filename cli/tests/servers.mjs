// Starts the built programs on loopback for the tests that are written in JavaScript.

import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const programs = process.env.PROGRAMS ?? fileURLToPath(new URL("../../target/debug", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "sluff-"));
const children = [];

export const sluff = join(programs, "sluff");

async function start(program, flags, stream) {
  const child = spawn(program, flags, { env: {} });
  children.push(child);
  const said = [];
  for await (const line of createInterface({ input: child[stream] })) {
    const url = /http:\S+\/sparql$/.exec(line);
    if (url) return url[0];
    said.push(line);
  }
  throw new Error(`${program} did not start: ${said.join("\n")}`);
}

/** An endpoint of the test bed over Turtle with the prefix `:`. */
export function endpoint(turtle, ...flags) {
  const file = join(folder, `${children.length}.ttl`);
  writeFileSync(file, `@prefix : <http://ex/> .\n${turtle}`);
  return start(join(programs, "mock-endpoints"), ["serve", ...flags, "--data", file], "stdout");
}

/** The endpoint of `sluff serve` over these sources. */
export function serve(sources, ...flags) {
  const named = sources.flatMap((source) => ["-s", source]);
  return start(sluff, ["serve", "--listen", "127.0.0.1:0", "--no-cache", ...named, ...flags], "stderr");
}

export function demo() {
  return start(sluff, ["demo", "--serve", "--listen", "127.0.0.1:0"], "stderr");
}

export function stopAll() {
  for (const child of children) child.kill("SIGKILL");
  rmSync(folder, { recursive: true });
}
