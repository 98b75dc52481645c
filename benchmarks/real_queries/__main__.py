"""Real Wikidata queries against a source that is too large to scan: is the answer right, and what did it cost?

Each query gets a few dozen instances of its own patterns, and ballast: many more matches of each predicate, on other
entities. A query is `keyed` if it has a constant to start from and the ballast leaves its answer alone, else `open`.
"""

import argparse
import json
import logging
import os
import random
import subprocess
import tempfile
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from rdflib import XSD

from .data import BALLAST, HALVES, MINE, MY_FILE, Data
from .servers import ask, endpoint, oxigraph, post
from .standard import Skip, Standard

SETUPS = ("alone", "file", "split")


def rows_of(answer: bytes) -> list[dict[str, Any]] | None:
    with suppress(ValueError):
        rows: list[dict[str, Any]] = json.loads(answer)["results"]["bindings"]
        return rows
    return None


def compare(query: Standard, got: list[dict[str, Any]], wanted: list[dict[str, Any]]) -> str:
    """`right`, `WRONG`, `loose` (equal but for what is left to chance), or `unchecked` (an inner LIMIT may cut)."""

    def cell(name: str, term: dict[str, str]) -> tuple[str, ...]:
        text, kind = term["value"], term.get("datatype", "").removeprefix(str(XSD))
        text = f"{float(text):.9g}" if kind in ("decimal", "double", "float") else text
        if name in query.joined or term["type"] == "bnode":
            return name, "".join(sorted(text)) * (name in query.joined)
        return name, term["type"], text, term.get("xml:lang", "").lower(), kind.replace("string", "")

    def same(keeps: Any) -> bool:
        a, b = (Counter(frozenset(cell(n, r[n]) for n in r if keeps(n)) for r in rows) for rows in (got, wanted))
        return a == b

    if same(lambda name: True):
        return "right"
    most = float("inf") if BALLAST in str(wanted[:100]) else max(len(wanted), 100)
    cuts = [is_inner for limit, is_inner in query.limits.items() if limit <= most]
    if same(lambda name: name not in query.loose and (not cuts or name == query.first_key)):
        return "loose"
    return "unchecked" if any(cuts) else "WRONG"


def judge(typed: str, name: str, options: argparse.Namespace, folder: Path) -> dict[str, Any]:
    query = Standard(typed)
    data = Data(query, f"{options.seed} {name}")
    files = {"typed.rq": typed, "standard.rq": query.text, "core.nq": "".join(data.quads())}
    for file, text in (files | {"mine.nt": " .\n".join([*MY_FILE, ""])}).items():
        (folder / file).write_text(text)
    with oxigraph(options.timeout // 2) as port:
        load = partial(post, port, "/store?lenient", Content_Type="application/n-quads")
        load(files["core.nq"] + f" <{MINE}> .\n".join([*MY_FILE, ""]))
        status, _, core = ask(port, HALVES, query.text)
        if status != 200 or rows_of(core) is None:
            raise Skip("not standard SPARQL" if status == 400 else "the reference fails or is too large")
        load("".join(data.ballast(options.ballast, options.common)))
        if (wanted := rows_of(whole := ask(port, HALVES, query.text)[2])) is None:
            raise Skip("the reference fails or is too large")
        keyed = (
            data.has_constant
            and BALLAST.encode() not in whole
            and compare(query, rows_of(core) or [], wanted) != "WRONG"
        )
        result: dict[str, Any] = {
            "id": name,
            "class": "keyed" if keyed else "open",
            "rows": len(wanted),
            "floor": len(whole),
        }
        for setup in SETUPS if keyed or not options.keyed_only else ():
            log: list[dict[str, Any]] = []
            first = HALVES[:1] if setup == "split" else HALVES
            with endpoint(port, first, log) as one, endpoint(port, HALVES[1:], log) as two:
                sources = {"alone": [one], "file": [one, str(folder / "mine.nt")], "split": [one, two]}[setup]
                words = ["query", "--no-cache", f"--timeout={options.timeout}s", "-f", str(folder / "typed.rq"), "-s"]
                done = subprocess.run([os.environ["SLUFF"], *words, *sources], capture_output=True, check=False)
            merged = ask(port, [*HALVES, MINE], query.text)[2] if setup == "file" and not keyed else whole
            got, moved = rows_of(done.stdout) or [], sum(entry["bytes"] for entry in log)
            verdict = f"exit{done.returncode}" if done.returncode else compare(query, got, rows_of(merged) or [])
            result[setup] = {"verdict": verdict, "requests": len(log), "bytes": moved}
            result[setup]["cheap"] = moved <= 3 * len(whole) + 100_000
            result[setup]["wholesale"] = sum(entry["ballast"] for entry in log) >= 0.3 * options.ballast
            kept = {"said": done.stderr.decode(), "requests": log, "got": got[:2000], "wanted": wanted[:2000]}
            (folder / f"{setup}.json").write_text(json.dumps(kept))
    return result


def figures(runs: list[dict[str, Any]]) -> str:
    requests = sorted(run["requests"] for run in runs)
    counts = Counter(run["verdict"] for run in runs) + Counter(k for run in runs for k in run if run[k] is True)
    return (
        f"right {counts['right'] + counts['loose']}/{len(runs)} ({counts['loose']} loosely), wrong {counts['WRONG']}, "
        f"unchecked {counts['unchecked']}, cheap {counts['cheap']}, wholesale {counts['wholesale']}, "
        f"requests {requests[len(runs) // 2]} (90%: {requests[len(runs) * 9 // 10]})"
    )


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    flags.add_argument("queries", type=Path, help="JSON lines with `id` and `query`")
    flags.add_argument("--count", type=int, default=150, help="how many to draw")
    flags.add_argument("--seed", type=int, default=1, help="for the draw and the data")
    flags.add_argument("--only", nargs="+", default=[""], help="starts of ids")
    flags.add_argument("--ballast", type=int, default=20_000, help="matches for each predicate and language")
    flags.add_argument("--common", action="store_true", help="ballast for constants such as wd:Q5 too")
    flags.add_argument("--keyed-only", action="store_true", help="do not run Sluff on open queries")
    flags.add_argument("--timeout", type=int, default=20, help="seconds for Sluff; a request gets half")
    flags.add_argument("--keep", type=Path, help="a folder for each query's data, requests and answers")
    logging.disable()  # rdflib warns of the dates that Wikidata takes
    options, results = flags.parse_args(), []
    skipped: Counter[str] = Counter()
    entries = [json.loads(line) for line in options.queries.read_text().splitlines()]
    random.Random(options.seed).shuffle(entries)
    for entry in [entry for entry in entries if entry["id"].startswith(tuple(options.only))][: options.count]:
        with tempfile.TemporaryDirectory() as scratch:
            (folder := (options.keep or Path(scratch)) / (name := entry["id"][:8])).mkdir(parents=True, exist_ok=True)
            try:
                results.append(result := judge(entry["query"], name, options, folder))
            except Skip as why:
                skipped[str(why)] += 1
                print(name, "skipped:", why, flush=True)
                continue
            (folder / "result.json").write_text(json.dumps(result))
        form = "{0} {verdict} {requests} req {bytes} B {1}".format
        runs = [form(s, "WHOLESALE" * result[s]["wholesale"], **result[s]).strip() for s in SETUPS if s in result]
        print(" | ".join(["{id} {class} {rows} rows {floor} B".format(**result), *runs]), flush=True)
    totals = {(k, s): [r[s] for r in results if r["class"] == k and s in r] for k in ("open", "keyed") for s in SETUPS}
    print(f"skipped {dict(skipped)}; {sum(not result['rows'] for result in results)} answers are empty")
    print(*(f"open, {s}: {figures(runs)}" for (k, s), runs in totals.items() if runs and k == "open"), sep="\n")
    print("keyed:", "; ".join(f"{s}: {figures(runs)}" for (k, s), runs in totals.items() if runs and k == "keyed"))


if __name__ == "__main__":
    main()
