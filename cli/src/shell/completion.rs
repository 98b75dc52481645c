//! Completes the word at the caret from prefixes, and from the classes and predicates of the sources.

use std::collections::BTreeSet;

use parking_lot::Mutex;
use sluff::QueryParser;

use crate::output::Prefixes;
use crate::profile::Profile;

#[derive(Default)]
pub struct Vocabulary {
    prefixes: Mutex<Prefixes>,
    iris: Mutex<BTreeSet<String>>,
}

impl Vocabulary {
    pub fn new(parser: &QueryParser) -> Self {
        let vocabulary = Self::default();
        vocabulary.set_prefixes(parser);
        vocabulary
    }

    pub fn set_prefixes(&self, parser: &QueryParser) {
        *self.prefixes.lock() = Prefixes::default().with(parser.prefixes());
    }

    pub fn learn(&self, profiles: &[Profile]) {
        self.iris.lock().extend(profiles.iter().flat_map(|profile| profile.vocabulary.iter().cloned()));
    }

    /// Where the word starts, and what may take its place.
    pub fn complete(&self, text: &str, caret: usize) -> (usize, Vec<String>) {
        if text.starts_with('.') && !text.contains(' ') {
            let commands = [".explain", ".format", ".help", ".quit", ".sources"].into_iter();
            return (0, commands.filter(|name| name.starts_with(text)).map(str::to_owned).collect());
        }
        let run = text[..caret].rsplit(char::is_whitespace).next().unwrap_or_default();
        let open_iri = run.rfind('<').map(|start| &run[start..]).filter(|iri| !iri.contains('>'));
        let word = open_iri.unwrap_or_else(|| {
            run.rsplit(|c: char| !c.is_alphanumeric() && !"_-:?$".contains(c)).next().unwrap_or_default()
        });
        let (prefixes, iris) = (Prefixes::declared_in(text).with(self.prefixes.lock().iter()), self.iris.lock());
        let spelled = |iri: &String| if open_iri.is_some() { format!("<{iri}>") } else { prefixes.iri(iri) };
        let mut found: Vec<_> = iris.iter().map(spelled).filter(|name| name.starts_with(word)).collect();
        if !word.is_empty() && !word.contains([':', '?', '$', '<']) {
            found
                .extend(prefixes.iter().filter(|(name, _)| name.starts_with(word)).map(|(name, _)| format!("{name}:")));
            // A name is also found without its prefix.
            let has_name = |iri: &&String| {
                iri.rsplit(['/', '#', ':'])
                    .next()
                    .is_some_and(|name| name.to_lowercase().contains(&word.to_lowercase()))
            };
            if found.is_empty() {
                found.extend(iris.iter().filter(has_name).map(spelled));
            }
        }
        (caret - word.len(), found)
    }
}

#[cfg(test)]
#[test]
fn a_word_is_completed_by_prefix_by_name_or_as_an_iri() {
    let vocabulary = Vocabulary::new(&QueryParser::default());
    let iris = ["http://xmlns.com/foaf/0.1/nick", "http://ex/population"];
    vocabulary.learn(&[Profile { vocabulary: iris.map(str::to_owned).into(), ..Profile::default() }]);
    for (text, start, expected) in [
        ("{ ?é foaf:n", 6, &["foaf:nick"][..]),
        ("?a ^foa", 4, &["foaf:nick", "foaf:"]),
        ("PREFIX e: <http://ex/> Popul", 23, &["e:population"]),
        ("?a <http://ex/p", 3, &["<http://ex/population>"]),
        ("?nic", 0, &[]),
    ] {
        assert_eq!(
            vocabulary.complete(text, text.len()),
            (start, expected.iter().map(ToString::to_string).collect()),
            "{text}"
        );
    }
}
