use super::*;
use hdt::containers::{ControlInfo, ControlType};
use hdt::dict_sect_pfc::DictSectPFC;
use hdt::triples::TriplesBitmap;
use std::collections::BTreeSet;

const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
const TRIPLES: [[&str; 3]; 7] = [
    ["urn:a", "urn:knows", "urn:b"],
    ["urn:a", "urn:knows", "urn:c"],
    ["urn:a", "urn:likes", "urn:b"],
    ["urn:a", "urn:name", "\"Ann\"@en"],
    ["urn:b", "urn:knows", "urn:c"],
    ["urn:b", "urn:name", "\"say \"B\" \\n\""],
    ["_:d", "urn:age", "\"7\"^^<http://www.w3.org/2001/XMLSchema#integer>"],
];

/// The parts of a file, which a test may change before it is written.
struct File {
    header: &'static str,
    dictionary_kind: &'static str,
    order: usize,
    triples: Vec<[&'static str; 3]>,
}

impl File {
    fn new() -> Self {
        Self { header: "", dictionary_kind: "dictionaryFour", order: 1, triples: TRIPLES.into() }
    }

    fn bytes(&self) -> Vec<u8> {
        let [s, p, o] = [0, 1, 2].map(|place| BTreeSet::from_iter(self.triples.iter().map(|triple| triple[place])));
        let [shared, subjects, predicates, objects] =
            [&s & &o, &s - &o, p, &o - &s].map(|terms| DictSectPFC::compress(&terms, 2));
        let dictionary = FourSectDict { shared, subjects, predicates, objects };
        let id = |triple: &[&str; 3], place: usize| dictionary.string_to_id(triple[place], IdKind::KINDS[place]);
        let order = ORDERS[self.order.saturating_sub(1)];
        let ids = BTreeSet::from_iter(self.triples.iter().map(|triple| order.map(|place| id(triple, place))));

        let mut bytes = Vec::new();
        ControlInfo::global().write(&mut bytes).unwrap();
        ControlInfo::header(self.header.len()).write(&mut bytes).unwrap();
        bytes.extend(self.header.bytes());
        let format = format!("<http://purl.org/HDT/hdt#{}>", self.dictionary_kind);
        ControlInfo { control_type: ControlType::Dictionary, format, ..Default::default() }.write(&mut bytes).unwrap();
        for section in [&dictionary.shared, &dictionary.subjects, &dictionary.predicates, &dictionary.objects] {
            section.write(&mut bytes).unwrap();
        }
        let mut forest = Vec::new();
        TriplesBitmap::from_triples(&Vec::from_iter(ids)).write(&mut forest).unwrap();
        let mut levels = forest.as_slice();
        ControlInfo::read(&mut levels).unwrap();
        ControlInfo::bitmap_triples(self.order as u32, self.triples.len() as u32).write(&mut bytes).unwrap();
        [bytes, levels.into()].concat()
    }

    fn read(&self) -> io::Result<HdtFile> {
        HdtFile::read(&mut self.bytes().as_slice(), &mut Vec::new())
    }
}

fn found(file: &HdtFile, pattern: [Option<&Term>; 3]) -> Vec<String> {
    let mut found: Vec<_> = file.triples(pattern).map(|triple| triple.unwrap().to_string()).collect();
    found.sort();
    found
}

#[test]
fn every_pattern_has_its_matches_in_every_order() {
    let triples = TRIPLES.map(|triple| triple.map(|text| term(text.into(), false).unwrap()));
    let choices = |place: usize| triples.iter().map(move |triple| Some(&triple[place])).chain([None]);
    for order in 1..=6 {
        let file = File { order, ..File::new() }.read().unwrap();
        for pattern in choices(0).flat_map(|s| choices(1).flat_map(move |p| choices(2).map(move |o| [s, p, o]))) {
            let fits =
                |triple: &&[Term; 3]| (0..3).all(|place| pattern[place].is_none_or(|term| *term == triple[place]));
            let expected = BTreeSet::from_iter(triples.iter().filter(fits).map(|[s, p, o]| format!("{s} {p} {o}")));
            assert_eq!(found(&file, pattern), Vec::from_iter(expected), "{pattern:?} in order {order}");
        }
    }
}

#[test]
fn a_variant_that_is_not_read_is_refused_by_what_it_is() {
    for (file, what) in [
        (File { dictionary_kind: "dictionaryMult", ..File::new() }, "a dictionary of several sections"),
        (File { dictionary_kind: "dictionaryMultLang", ..File::new() }, "a dictionary of several sections"),
        (File { dictionary_kind: "dictionaryFourQuad", ..File::new() }, "named graphs"),
        (File { dictionary_kind: "dictionaryPlain", ..File::new() }, "`dictionaryPlain`"),
        (File { order: 0, ..File::new() }, "no stated order"),
    ] {
        let error = file.read().unwrap_err().to_string();
        assert!(error.contains(what) && !error.contains("not valid"), "{error}");
    }
}

#[test]
fn a_cut_file_and_a_length_beyond_all_memory_are_refused() {
    let bytes = File::new().bytes();
    for length in 0..bytes.len() {
        assert!(HdtFile::read(&mut &bytes[..length], &mut Vec::new()).is_err(), "{length}");
    }
    let mut bytes = Vec::new();
    ControlInfo::global().write(&mut bytes).unwrap();
    ControlInfo::header(usize::MAX >> 4).write(&mut bytes).unwrap();
    assert!(HdtFile::read(&mut bytes.as_slice(), &mut Vec::new()).unwrap_err().to_string().contains("cut short"));
}

#[test]
fn the_escapes_that_the_hdt_crate_leaves_are_undone() {
    let header =
        "_:d <urn:type> \"http://purl.org/HDT/hdt#HDTv1\" .\n_:s <http://purl.org/HDT/hdt#originalSize> \"1\" .\n";
    let triples = vec![["urn:a", "urn:says", r#""a \"b\"\n\\c"@en"#], ["urn:b", "urn:says", "\"d\""]];
    let file = File { header, triples, ..File::new() }.read().unwrap();
    let said = Term::from(tagged("a \"b\"\n\\c", "en"));
    assert_eq!(found(&file, [None, None, Some(&said)]), [format!("<urn:a> <urn:says> {said}")]);

    // One literal here has a bare quotation mark, so its backslash is no escape.
    let (bytes, mut notes) = (File { header, ..File::new() }.bytes(), Vec::new());
    let file = HdtFile::read(&mut bytes.as_slice(), &mut notes).unwrap();
    assert_eq!(file.count([None, None, Some(&Literal::from("say \"B\" \\n").into())], 9), 1);
    assert!(notes[0].contains("escapes"), "{notes:?}");
}
