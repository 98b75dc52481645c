"""Makes data from a query: instances of its patterns, and ballast that they have nothing to do with."""

import json
import random
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from pyparsing import ParseResults
from rdflib import XSD, BNode, Literal, URIRef, Variable, paths
from rdflib.plugins.sparql import algebra, parser

from .standard import PREFIXES, WD, Skip, Standard

KINDS = {  # what a predicate's objects are, unless the query shows otherwise
    "text": r"(#label|#altLabel|/description|/name|#lemma|#representation|/P(1476|1448|1705|1813|1559))$",
    "date": r"(/P(569|57[01567]|58[025]|813|1619)|#timeValue|/dateModified)$",
    "number": r"(/P(1082|204[3468]|1114|2067)|#(sitelinks|statements|quantityAmount|timePrecision|geoL\w+))$",
    "string": r"(/P(21[2347]|22[57]|356|373|496|528|625|1545|2093)|/inLanguage)$",
}
COMMON = r"/Q(5|13442814|16521|6581072|6581097)$|wikipedia\.org/$|Rank$|#LexicalEntry$|#Item$"  # for --common
BALLAST, HALVES, MINE = f"{WD}entity/Q7070", ["urn:half:0", "urn:half:1"], "urn:mine"
MY_FILE = [f'<urn:my:{n}> <{PREFIXES["rdfs"]}label> "Mine {n}"@en' for n in range(5)]
MY_FILE += [f"<urn:my:{n}> <{PREFIXES['wdt']}P31> <urn:my:Thing>" for n in range(5)]


def below(node: Any) -> Iterator[Any]:
    yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from below(child)


def plain(node: Any) -> Any:
    """rdflib's parse tree as dicts and lists, with each node's name under `is`."""
    if isinstance(node, dict):
        return {"is": getattr(node, "name", ""), **{key: plain(child) for key, child in node.items()}}
    return [plain(child) for child in node] if isinstance(node, list | ParseResults) else node


def triples(node: Any) -> list[tuple[Any, Any, Any]]:
    terms = [term for run in node["triples"] for term in run] if isinstance(node, dict) and "triples" in node else []
    return list(zip(terms[::3], terms[1::3], terms[2::3], strict=True))


class Data:
    """Instances of a query's patterns, and ballast for its predicates."""

    def __init__(self, query: Standard, seed: str) -> None:
        try:
            head, tree = parser.parseQuery(query.text)
            resolve = partial(algebra.translatePName, prologue=algebra.translatePrologue(head, None))
            tree = algebra.traverse(tree, visitPost=resolve)
            self.tree = plain(algebra.traverse(tree, visitPost=algebra.translatePath))
        except Exception as error:  # rdflib raises plain ones
            raise Skip("not standard SPARQL") from error
        self.query, self.rng = query, random.Random(seed)
        self.facts: defaultdict[tuple[Any, Any, Any], list[Any]] = defaultdict(list)
        self.extra: Counter[Any] = Counter()
        self.patterns = [triple for node in below(self.tree) for triple in triples(node)]
        self.kinds: dict[Any, str | None] = {}
        self.hints: defaultdict[Any, list[Any]] = defaultdict(list)
        self.tables: list[list[dict[Any, Any]]] = []
        self.numbers: dict[Any, int] = {}
        self.predicates: dict[Any, str] = {}
        for node in (node for node in below(self.tree) if isinstance(node, dict)):
            self.learn(node)
        for s, p, o in self.patterns:
            known = next((kind for kind, form in KINDS.items() if re.search(form, p.n3().rstrip(">)"))), None)
            self.kinds[o] = known or self.kinds.get(o)
        self.kinds |= {s: "entity" for s, _, _ in self.patterns} | {p: "property" for _, p, _ in self.patterns}
        for pair in re.findall(r"(?:\?(\w+)|(?i:NOW)\(\))\s*-\s*\?(\w+)", query.text):
            if "date" in (self.kinds.get(Variable(name)) for name in pair if name):
                raise Skip("a difference of dates")
        listed = {name for table in self.tables for name in table[0]}
        ends = [term for s, _, o in self.patterns for term in (s, o)]
        self.has_constant = any(term in listed or type(term) in (URIRef, Literal) for term in ends)
        self.noes = sum(node in ("MinusGraphPattern", "Builtin_NOTEXISTS") for node in below(self.tree))
        for self.instance in range(36):
            self.row = {name: term for table in self.tables for name, term in self.rng.choice(table).items()}
            self.instantiate(self.tree)
        served = [URIRef(PREFIXES[name.split(":")[0]] + name.split(":")[1]) for name in sorted(query.served)]
        self.predicates |= dict.fromkeys(served, "text")
        entities = dict.fromkeys(t for (s, _, _), objects in self.facts.items() for t in [s, *objects] if "/Q" in t)
        for s, p, tag in ((s, p, tag) for s in entities for p in served for tag in [*query.languages, "zu"]):
            if type(s) is URIRef and not self.facts[s, p, tag] and self.rng.random() < 0.75:
                self.facts[s, p, tag].append(Literal(f"{p[-5:]} {self.rng.randrange(10**6)}", lang=tag))

    def learn(self, node: dict[Any, Any]) -> None:
        """Notes what values would pass a condition or join a VALUES."""
        if node["is"] in ("InlineData", "ValuesClause") and node.get("value") and node.get("var"):
            rows = [zip(node["var"], row if isinstance(row, list) else [row]) for row in node["value"][:12]]
            self.tables.append([{name: term for name, term in row if type(term) is not str} for row in rows])
        elif node["is"] == "Bind" and len(terms := [t for t in below(node["expr"]) if hasattr(t, "n3")]) == 1:
            self.tables += [[{node["var"]: terms[0]}]] if type(terms[0]) is URIRef else []
        elif "op" in node or re.search("_(CONTAINS|STR[A-Z]+|REGEX|YEAR|MONTH|DAY|LANG|[LU]CASE)$|Sum|Avg", node["is"]):
            inner = " ".join(part["is"] for part in below(node) if isinstance(part, dict))
            constants = [] if "LANG" in inner else [term for term in below(node) if type(term) in (URIRef, Literal)]
            inner += "".join(f" {term.datatype or 'plain'}" for term in constants if type(term) is Literal)
            signs = {"date": "YEAR|MONTH|DAY|#date", "text": "LANG", "string": "Builtin_|plain", "number": "#|Sum|Avg"}
            for name in (term for term in below(node) if type(term) is Variable):
                self.hints[name] += constants
                self.kinds[name] = self.kinds.get(name) or next((k for k in signs if re.search(signs[k], inner)), None)

    def value(self, term: Any) -> Any:
        if type(term) not in (Variable, BNode) or term in self.row:
            return self.row.get(term, term)
        rng, kind = self.rng, self.kinds.get(term) or "entity"
        number = self.numbers.setdefault(term, len(self.numbers) + 1) * 100
        number += self.instance if rng.random() < 0.8 else rng.randint(0, self.instance)  # some are shared
        hint = rng.choice(self.hints[term]) if self.hints[term] and rng.random() < 0.7 else None
        digits = re.match(r"-?\d{1,9}", hint or "")
        near = int(digits[0]) + rng.choice((-1, 0, 0, 1)) if digits else None
        made: URIRef | Literal
        if type(hint) is URIRef and not hint.startswith(str(XSD)):
            made = hint
        elif kind in ("entity", "property"):
            made = URIRef(f"{WD}entity/Q5050{number}" if kind == "entity" else f"{WD}prop/direct/P50{number % 1000}")
        elif kind == "date":
            year = near if near and 999 < near < 2100 else rng.randint(1800, 2025)
            made = Literal(f"{year}-0{rng.randint(1, 9)}-1{number % 9}T00:00:00Z", None, XSD.dateTime, normalize=False)
        elif kind == "number":
            made = Literal(rng.randint(1, 5000) if near is None else near)
        else:
            text = str(hint or "").strip("^$") + (f"v{number}" if not hint or rng.random() < 0.4 else "")
            made = Literal(text, lang=rng.choice(self.query.languages) if kind == "text" else None)
        return self.row.setdefault(term, made)

    def instantiate(self, node: Any) -> None:
        for s, p, o in triples(node):
            kind = self.kinds.get(o) or ("string" if type(o) is Literal else "entity")
            if self.instance < 4 or self.rng.random() > 0.4 / len(self.patterns):  # else a near miss
                self.walk(self.value(s), self.value(p), self.value(o), None if type(p) is Variable else kind)
        name = node["is"] if isinstance(node, dict) else ""
        if name in ("MinusGraphPattern", "Builtin_NOTEXISTS") and self.rng.random() > 0.3 / self.noes:
            return
        if name in ("OptionalGraphPattern", "Builtin_EXISTS") and self.instance and self.rng.random() > 0.6:
            return
        children = list(node.values()) if isinstance(node, dict) else node if isinstance(node, list) else []
        if name == "GroupOrUnionGraphPattern":
            children = [node["graph"][self.instance % len(node["graph"])], self.rng.choice(node["graph"])]
        for child in children[:1] if name == "GroupOrUnionGraphPattern" and children[0] is children[1] else children:
            self.instantiate(child)

    def walk(self, s: Any, path: Any, o: Any, kind: str | None) -> None:
        if isinstance(path, paths.InvPath):
            return self.walk(o, path.arg, s, "entity")
        if isinstance(path, paths.AlternativePath):
            return self.walk(s, self.rng.choice(path.args), o, kind)
        if isinstance(path, paths.SequencePath | paths.MulPath):
            if isinstance(path, paths.MulPath):
                steps = [path.path] * (1 if path.mod == "?" else self.rng.randint(1, 3))
            else:
                steps = [step for step in path.args if not getattr(step, "zero", 0) or self.rng.random() < 0.6]
            stops = [s, *(URIRef(f"{WD}entity/Q6060{self.rng.randrange(2000)}") for _ in steps[1:]), o]
            for at, step in enumerate(steps):
                self.walk(stops[at], step, stops[at + 1], kind if at == len(steps) - 1 else kind and "entity")
        elif type(path) is URIRef and type(s) is URIRef:
            if kind:
                self.predicates.setdefault(path, "text" if re.search(KINDS["text"], path) else kind)
            objects = self.facts[s, path, tag := getattr(o, "language", None)]
            if o not in objects and (not objects or not tag and self.extra[s] < self.query.extras):
                self.extra[s] += bool(objects)
                objects.append(o)

    def quads(self) -> Iterator[str]:
        for (s, p, _), objects in self.facts.items():
            for o in objects:
                text = json.dumps(str(o)) + o.n3().rpartition('"')[2] if type(o) is Literal else f"<{o}>"
                yield f"<{s}> <{p}> {text} <{HALVES[zlib.crc32(s.encode()) >> 7 & 1]}> .\n"

    def ballast(self, count: int, common: bool) -> Iterator[str]:
        forms = {
            "text": [f'"ballast {{0}}"@{tag}' for tag in self.query.languages],
            "date": [f'"{{2}}-10-20T00:00:00Z"^^<{XSD.dateTime}>'],
            "number": [f'"{{0}}"^^<{XSD.integer}>'],
            "string": ['"ballast {0}"'],
        }
        pairs = [(p, o) for p, kind in self.predicates.items() for o in forms.get(kind, [f"<{BALLAST}{{1}}>"])]
        pairs += dict.fromkeys(
            (p, o.n3()) for _, p, o in self.patterns if common and type(p) is type(o) is URIRef and re.search(COMMON, o)
        )
        for p, o in pairs or [(f"{WD}prop/direct/P31", f"<{BALLAST}{{1}}>")]:
            line = f"<{BALLAST}{{0}}> <{p}> {o} <{{3}}> .\n".format
            yield "".join(line(n, n // 3, 1500 + n % 525, HALVES[n % 2]) for n in range(1, count + 1))
