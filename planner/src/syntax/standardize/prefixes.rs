//! Declares the prefixes that a query uses and does not declare.

use super::draft::Draft;
use crate::syntax::ParseError;
use rustc_hash::FxHashSet;

/// A name, a namespace, and the family of prefixes that it tells a query to be written for.
const TABLE: &str = include_str!("prefixes.txt");

/// A prefix that needs no declaration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefix {
    /// Its name, with no colon.
    pub name: String,
    /// The IRI that it stands for.
    pub namespace: String,
    /// The file that declares it, or `None` if the user has given it or it is well known.
    pub file: Option<String>,
}

impl Prefix {
    /// The error says what is wrong with the name or the namespace.
    pub fn new(name: &str, namespace: &str, file: Option<String>) -> Result<Self, String> {
        let name = name.strip_suffix(':').unwrap_or(name);
        let is_name = name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
            && !name.starts_with(|c: char| !c.is_alphabetic())
            && !name.ends_with('.');
        if !is_name {
            return Err(format!("{name:?} is not a name for a prefix"));
        }
        oxiri::Iri::parse(namespace)
            .map_err(|error| format!("the namespace of {name}: is not an absolute IRI: {error}"))?;
        Ok(Self { name: name.to_owned(), namespace: namespace.to_owned(), file })
    }

    /// The names and namespaces of those that are built in and have one meaning.
    pub fn well_known() -> impl Iterator<Item = (&'static str, &'static str)> {
        table().map(|(name, namespace, _)| (name, namespace)).filter(|(name, _)| meanings(name).is_none())
    }
}

/// One of the two meanings of a prefix.
struct Meaning {
    namespace: &'static str,
    /// The families whose endpoints declare it so.
    families: &'static [&'static str],
    /// Whether a local name is one of its own, and none of the other's.
    has: fn(&str) -> bool,
}

fn meanings(prefix: &str) -> Option<[Meaning; 2]> {
    const ELEMENTS: &str = "contributor coverage creator date description format identifier language publisher relation \
                            rights source subject title type";
    const WGS84: &str = "lat long alt lat_long location geometry Point SpatialThing";
    fn is_in(list: &str, name: &str) -> bool {
        list.split(' ').any(|listed| listed == name)
    }
    let meaning = |namespace, families, has| Meaning { namespace, families, has };
    Some(match prefix {
        "schema" => [
            meaning("http://schema.org/", &["wikidata", "dbpedia"][..], (|_| false) as fn(&str) -> bool),
            meaning("https://schema.org/", &[], |_| false),
        ],
        "geo" => [
            meaning("http://www.opengis.net/ont/geosparql#", &["wikidata"], |name| !is_in(WGS84, name)),
            meaning("http://www.w3.org/2003/01/geo/wgs84_pos#", &["dbpedia"], |name| is_in(WGS84, name)),
        ],
        "dc" => [
            meaning("http://purl.org/dc/elements/1.1/", &["dbpedia"], |_| false),
            meaning("http://purl.org/dc/terms/", &[], |name| !is_in(ELEMENTS, name)),
        ],
        _ => return None,
    })
}

fn table() -> impl Iterator<Item = (&'static str, &'static str, Option<&'static str>)> {
    TABLE.lines().map(str::split_whitespace).filter_map(|mut row| Some((row.next()?, row.next()?, row.next())))
}

/// Gives those that it has declared. One that nobody knows is left for the parser to refuse.
pub(super) fn declare(draft: &mut Draft<'_>, given: &[Prefix]) -> Result<Vec<Prefix>, ParseError> {
    let (mut assumed, mut seen) = (Vec::new(), FxHashSet::default());
    for at in 0..draft.tokens.len() {
        let is_new = |name: &&str| !draft.namespaces.contains_key(*name) && seen.insert((*name).to_owned());
        let Some(name) = draft.prefixed_name(at).map(|(name, _)| name).filter(is_new) else { continue };
        let known = |namespace: &str| Prefix { name: name.to_owned(), namespace: namespace.to_owned(), file: None };
        assumed.extend(match (given.iter().find(|prefix| prefix.name == name), meanings(name)) {
            (Some(prefix), _) => Some(prefix.clone()),
            (None, Some(meanings)) => Some(known(choose(draft, at, name, &meanings)?)),
            (None, None) => table().find(|(listed, ..)| *listed == name).map(|(_, namespace, _)| known(namespace)),
        });
    }
    if !assumed.is_empty() {
        let declare = |prefix: &Prefix| format!("PREFIX {}: <{}> ", prefix.name, prefix.namespace);
        // Virtuoso wants its pragmas first.
        let is_start = |at: &usize| ["PREFIX", "BASE", "SELECT", "ASK"].iter().any(|keyword| draft.is(*at, keyword));
        let start = (0..draft.tokens.len()).find(is_start).filter(|_| draft.is(0, "DEFINE")).unwrap_or(0);
        draft.write(start..start, &assumed.iter().map(declare).collect::<String>());
        draft.namespaces.extend(assumed.iter().map(|prefix| (prefix.name.clone(), prefix.namespace.clone())));
    }
    Ok(assumed)
}

/// Decides by the names that the prefix is used with, and else by the query's other terms.
fn choose(draft: &Draft<'_>, at: usize, name: &str, meanings: &[Meaning; 2]) -> Result<&'static str, ParseError> {
    let all = || 0..draft.tokens.len();
    let by_name = |meaning: &&Meaning| {
        all().filter_map(|at| draft.prefixed_name(at)).any(|(prefix, local)| prefix == name && (meaning.has)(local))
    };
    let by_namespace =
        |meaning: &&Meaning| all().any(|at| draft.text(at).starts_with(&format!("<{}", meaning.namespace)));
    let by_family = |meaning: &&Meaning| {
        table().filter(|(.., family)| family.is_some_and(|family| meaning.families.contains(&family))).any(
            |(prefix, namespace, _)| {
                all().any(|at| match draft.prefixed_name(at) {
                    Some((used, _)) => used == prefix && !draft.namespaces.contains_key(used),
                    None => draft.text(at).strip_prefix('<').is_some_and(|iri| iri.starts_with(namespace)),
                })
            },
        )
    };
    // Wikidata names the sites of articles so.
    let by_site = |meaning: &&Meaning| {
        meaning.families.contains(&"wikidata") && all().any(|at| draft.text(at).ends_with(".wikipedia.org/>"))
    };
    let only = |test: &dyn Fn(&&Meaning) -> bool| {
        let mut found = meanings.iter().filter(test);
        found.next().filter(|_| found.next().is_none()).map(|meaning| meaning.namespace)
    };
    only(&by_name).or_else(|| only(&by_namespace)).or_else(|| only(&by_family)).or_else(|| only(&by_site)).ok_or_else(
        || {
            let [one, other] = meanings.each_ref().map(|meaning| meaning.namespace);
            draft.error(at, format!("the prefix {name}: is not declared, and may mean <{one}> or <{other}>"))
        },
    )
}
