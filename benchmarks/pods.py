"""Generated Solid pods of a social network, and queries in the eight shapes of SolidBench's "discover" set."""

import random
from pathlib import Path

PEOPLE, DAYS, MESSAGES_A_DAY = 8, 20, 3
PUBLIC = """@prefix acl: <http://www.w3.org/ns/auth/acl#> .
<#all> a acl:Authorization ; acl:agentClass <http://xmlns.com/foaf/0.1/Agent> ;
    acl:accessTo <./> ; acl:default <./> ; acl:mode acl:Read ."""
SHAPES = [
    """SELECT ?id ?date ?content { ?message :hasCreator ME ; a :Post ; :content ?content ; :creationDate ?date ;
       :id ?id }""",
    """SELECT ?id ?date ?content { ?message :hasCreator ME ; :content ?content ; :creationDate ?date ; :id ?id
       { ?message a :Post } UNION { ?message a :Comment } }""",
    "SELECT ?tag (COUNT(?message) AS ?n) { ?message :hasCreator ME ; :hasTag [ :name ?tag ] } GROUP BY ?tag",
    """SELECT ?place (COUNT(?message) AS ?n) { ?message :hasCreator ME ; a :Comment ; :isLocatedIn [ :name ?place ] }
       GROUP BY ?place""",
    "SELECT DISTINCT ?address { ?message :hasCreator ME ; :locationIP ?address }",
    "SELECT DISTINCT ?id ?title { ?message :hasCreator ME . ?forum :containerOf ?message ; :id ?id ; :title ?title }",
    """SELECT DISTINCT ?name { ?message :hasCreator ME . ?forum :containerOf ?message ;
       :hasModerator [ :firstName ?name ] }""",
    """SELECT DISTINCT ?creator ?content { ME :likes [ :hasPost|:hasComment ?message ] . ?message :hasCreator ?creator .
       ?other :hasCreator ?creator ; :content ?content } LIMIT 10""",
]


def queries(base: str) -> dict[str, str]:
    me = f"<{base}pod0/profile/card#me>"
    return {
        f"discover-{n}": f"PREFIX : <{base}vocabulary/> {shape.replace('ME', me)}" for n, shape in enumerate(SHAPES, 1)
    }


def documents(base: str) -> dict[str, list[str]]:
    """The statements at each path. A pod has a document a day of posts, of comments, and of what no query asks for."""
    choose, found = random.Random(1).randrange, dict[str, list[str]]()

    def state(thing: str, properties: str) -> None:
        found.setdefault(thing.split("#")[0], []).append(f"<{base}{thing}> {properties} .")

    for n in range(20):
        state(f"common/tag{n}", f':name "Tag {n}"')
        state(f"common/place{n}", f':name "Place {n}"')
    for person in range(PEOPLE):
        pod, me = f"pod{person}/", f"<{base}pod{person}/profile/card#me>"
        liked = ", ".join(f"[ :hasPost <{base}pod{choose(PEOPLE)}/posts/day{choose(DAYS)}#m0> ]" for _ in range(3))
        homes = f"space:storage <{base}{pod}> ; solid:publicTypeIndex <{base}{pod}settings/index>"
        state(f"{pod}profile/card#me", f':firstName "Person {person}" ; :likes {liked} ; {homes}')
        state(f"common/forum{person}", f':id {person} ; :title "Wall {person}" ; :hasModerator {me}')
        for kind, folder in [("Post", "posts"), ("Comment", "comments"), ("Photo", "photos")]:
            entry = (
                f"a solid:TypeRegistration ; solid:forClass :{kind} ; solid:instanceContainer <{base}{pod}{folder}/>"
            )
            state(f"{pod}settings/index#{folder}", entry)
            for n in range(DAYS * MESSAGES_A_DAY):
                message = f"{pod}{folder}/day{n // MESSAGES_A_DAY}#m{n % MESSAGES_A_DAY}"
                state(message, f"a :{kind}")
                if kind != "Photo":
                    state(message, f':hasCreator {me} ; :id {choose(10**9)} ; :content "{kind} {n} of {person}"')
                    state(message, f':creationDate "day {n // MESSAGES_A_DAY}" ; :locationIP "192.0.2.{choose(9)}"')
                    state(
                        message,
                        f":hasTag <{base}common/tag{choose(20)}> ; :isLocatedIn <{base}common/place{choose(20)}>",
                    )
                if kind == "Post":
                    holding = f"<{base}common/forum{person}> :containerOf <{base}{message}> ."
                    for path in (message.split("#")[0], f"common/forum{person}"):
                        found[path].append(holding)
    return found


def write(folder: Path, base: str) -> str:
    """Lays the pods out as the Community Solid Server stores them, and returns all their triples as Turtle."""
    prefixes = f"""@prefix : <{base}vocabulary/> . @prefix solid: <http://www.w3.org/ns/solid/terms#> .
        @prefix space: <http://www.w3.org/ns/pim/space#> ."""
    everything = [prefixes]
    for path, statements in documents(base).items():
        file = folder / f"{path}$.ttl"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("\n".join([prefixes, *statements]))
        (folder / path.split("/")[0] / ".acl").write_text(PUBLIC)
        everything += statements
    return "\n".join(everything)
