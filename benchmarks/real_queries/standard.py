"""Writes a query of Wikidata's editors in standard SPARQL, for the reference."""

import re

from rdflib import XSD

W3, WD = "http://www.w3.org/", "http://www.wikidata.org/"
PREFIXES = dict(pair.split("=") for pair in f"""
    rdf={W3}1999/02/22-rdf-syntax-ns# rdfs={W3}2000/01/rdf-schema# xsd={XSD} owl={W3}2002/07/owl# prov={W3}ns/prov#
    skos={W3}2004/02/skos/core# ontolex={W3}ns/lemon/ontolex# dct=http://purl.org/dc/terms/ schema=http://schema.org/
    wikibase=http://wikiba.se/ontology# geo=http://www.opengis.net/ont/geosparql# wd={WD}entity/ p={WD}prop/
    wds={WD}entity/statement/ wdt={WD}prop/direct/ wdtn={WD}prop/direct-normalized/ wdno={WD}prop/novalue/
    ps={WD}prop/statement/ psv={WD}prop/statement/value/ psn={WD}prop/statement/value-normalized/
    pq={WD}prop/qualifier/ pqv={WD}prop/qualifier/value/ pr={WD}prop/reference/ prv={WD}prop/reference/value/
    """.split())  # fmt: skip
LABELS = {"AltLabel": "skos:altLabel", "Label": "rdfs:label", "Description": "schema:description"}
AGGREGATE = r"(?i)\(\s*((?:COUNT|SUM|MIN|MAX|AVG)\s*\((?:[^()]|\([^()]*\))*\))\s*AS\s*\?(\w+)"
QUOTED = r'''""".*?"""|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|<[^<>"{}\s]*>|#[^\n]*'''


class Skip(Exception):
    """The query has no reference."""


def closing(text: str, start: int) -> int:
    depth = 0
    for brace in re.compile("[{}]").finditer(text, start):
        if not (depth := depth + (1 if brace[0] == "{" else -1)):
            return brace.start()
    raise Skip("not standard SPARQL")


def midnight(day: re.Match[str]) -> str:
    """Wikidata takes a bare day for a dateTime, and 00 for the first month or day."""
    return f'"{day[1]}-{max(day[2], "01")}-{max(day[3], "01")}T00:00:00Z"'


class Standard:
    """A query in standard SPARQL: with prefixes, no hints, named subqueries in place, and labels as OPTIONALs."""

    def __init__(self, typed: str) -> None:
        self.quoted: list[str] = []
        text = re.sub(r'"(-?\d{4})-(\d\d)-(\d\d)"(?=\^\^xsd:dateTime)', midnight, typed)
        text = re.sub(QUOTED, self.hide, text.replace("[AUTO_LANGUAGE]", "en"), flags=re.DOTALL)
        if re.search(r"(?i)(?<![?\w:])SERVICE\s+(?!\s|wikibase:label)", text):
            raise Skip("another SERVICE")
        if re.search(r"(?i)\b(geof:|wikibase:\w+\s*\(|(?<![?:])(ASK|CONSTRUCT|DESCRIBE)\b)", text):
            raise Skip("no SELECT, or an extension function")
        text = re.sub(r"hint:\w+(\s+hint:\w+\s+[^\s.;}]+\s*;?)+", " FILTER(true) ", text)
        while named := re.search(r"(?i)\bWITH\s*\{", text):
            end = closing(text, named.start()) + 1
            if not (name := re.match(r"(?i)\s*AS\s*(%\w+)", text[end:])):
                raise Skip("not standard SPARQL")
            body, text = text[named.end() - 1 : end], text[: named.start()] + text[end + name.end() :]
            text = re.sub(rf"(?i:INCLUDE)\s*{name[1]}\b", body.replace("\\", "\\\\"), text)
        tags = re.findall(r"(?i)(?:LANG\s*\(\s*\?\w+[\s)]*[=,]|wikibase:language)\s*(§\d+§)", text)
        self.languages = list(dict.fromkeys([self.tags(tag)[0] for tag in tags] + ["en"]))[:3]
        self.served: set[str] = set()
        self.loose = set(re.findall(r"(?is)(?:SAMPLE|NOW|RAND|UUID)\s*\(.*?\bAS\s*\?(\w+)", text))
        self.loose |= {name + suffix for name in self.loose for suffix in LABELS}
        while clause := re.search(r"(?i)SERVICE\s+wikibase:label\s*\{([^{}]*)\}", text):
            text = self.labelled(text[: clause.start()] + " FILTER(true) " + text[clause.end() :], clause)
        self.joined = set(re.findall(r"(?is)GROUP_CONCAT\s*\(.*?\bAS\s*\?(\w+)", text))
        text = re.sub(r"(?i)(GROUP_CONCAT\s*\(\s*(?:DISTINCT)?)\s*(\?\w+|\(\?\w+\))(?=\s*[;)])", r"\1 STR(\2)", text)
        for call, name in re.findall(AGGREGATE, text):  # HAVING may use an aggregate's name
            having = rf"((?i:HAVING)(?:(?!(?i:ORDER))[^{{}}])*?)\?{name}\b"
            text = re.sub(having, r"\g<1>" + call.replace("\\", "\\\\"), text)
        self.limits = {int(at[1]): "}" in text[at.end() :] for at in re.finditer(r"(?i)\bLIMIT\s+(\d+)", text)}
        self.extras = 0 if re.search(r"(?i)SAMPLE\s*\(", text) else 6  # second values of a subject
        order = re.search(r"(?i)ORDER\s+BY\s+(?:(?:ASC|DESC)\s*)?\(?\s*\?(\w+)[^{}]*$", text)
        self.first_key = order and order[1]
        head = "".join(f"PREFIX {name}: <{iri}>\n" for name, iri in PREFIXES.items() if f"{name}:" in text)
        self.text = head + re.sub(r"§(\d+)§", lambda at: self.quoted[int(at[1])], text)

    def hide(self, match: re.Match[str]) -> str:
        self.quoted.append(match[0])
        return " " if match[0][0] == "#" else f"§{len(self.quoted) - 1}§"

    def tags(self, hidden: str) -> list[str]:
        tags = [tag.strip() for tag in self.quoted[int(hidden.strip("§"))][1:-1].lower().split(",")]
        return [tag for tag in tags if re.fullmatch(r"[a-z]{2,8}(-[a-z]+)*", tag)] or ["zxx"]

    def labelled(self, text: str, clause: re.Match[str]) -> str:
        around = [at for at in range(clause.start()) if text[at] == "{" and closing(text, at) > clause.start()]
        heads = [(at, found[1]) for at in around if (found := re.search(r"(?i)\bSELECT\b([^{}]*)$", text[:at]))]
        if not heads:
            raise Skip("not standard SPARQL")
        start, head = heads[-1]
        if wanted := re.findall(r"\?(\w+)\s+(\w+:\w+)\s+\?(\w+)", clause[1]):
            start = around[-1] if all(f"?{key}" in text[around[-1] : clause.start()] for key, *_ in wanted) else start
        else:
            head = re.sub(r"(?i)\(\s*(\?\w+)\s+AS\s*\?\w+\s*\)", r" \1 ", head)
            while (shorter := re.sub(r"\([^()]*\)", " ", head)) != head:
                head = shorter
            names = dict.fromkeys(re.findall(r"\?(\w+?)(AltLabel|Label|Description)\b", head))
            wanted = [(key, LABELS[suffix], key + suffix) for key, suffix in names]
        end, added = closing(text, start), ""
        tags = [tag for hidden in re.findall(r"§\d+§", clause[1]) for tag in self.tags(hidden)] or ["en"]
        for key, predicate, name in wanted:
            if re.search(rf"(?i)(:\w+\s+|\bAS\s*|SELECT\b[^{{}}]*)\?{name}\b", text[start:end]):
                self.loose.add(name)  # the query binds it too, and no standard says which wins
                continue
            if reader := re.compile(rf"(?i)BIND\s*\((?:(?!\bAS\b).)*\?{name}\b").search(text, clause.start(), end):
                end = reader.start()
            self.served.add(predicate)
            added += f"\nBIND(COALESCE(?{key}, <urn:nothing>) AS ?{name}_key)"
            options = {f"?{name}_{n}": tag for n, tag in enumerate(tags) if tag in self.languages}
            for option, tag in options.items():
                added += f'\nOPTIONAL {{ ?{name}_key {predicate} {option} FILTER(LANG({option}) = "{tag}") }}'
            last = f'REPLACE(STR(?{key}), "^{WD}entity/", "")' if predicate == "rdfs:label" else "?_unbound"
            added += f"\nBIND(COALESCE({', '.join([*options, last])}) AS ?{name})\n"
        return text[:end] + added + text[end:]
