use super::*;
use std::io::Write;

const TRIPLES: &str = "<urn:a> <urn:p> \"x\"@en .\n_:b <urn:p> _:b .\n";

fn load_with(name: &str, bytes: impl AsRef<[u8]>, options: &DumpOptions) -> Result<Dump, FileError> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    Dump::load(&[folder.path().join(name)], options)
}

fn load(name: &str, bytes: impl AsRef<[u8]>) -> Result<Dump, FileError> {
    load_with(name, bytes, &DumpOptions::default())
}

fn lines(dump: &Dump) -> Vec<String> {
    let Data::Store(store) = &dump.data else { panic!("{dump:?}") };
    let mut lines: Vec<_> = store.iter().map(|quad| quad.to_string()).collect();
    lines.sort();
    lines
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn all_streams_of_a_compressed_file_are_read_and_a_cut_one_is_refused() {
    let (first, second) = TRIPLES.as_bytes().split_at(9);
    for pack in [gzip, bzip2, zstd] {
        let packed = [pack(first), pack(second)].concat();
        assert_eq!(lines(&load("dump", &packed).unwrap()), lines(&load("a.nt", TRIPLES).unwrap()));
        assert!(load("dump", &packed[..packed.len() - 6]).is_err());
    }
}

#[test]
fn the_files_of_an_archive_have_their_own_blank_nodes_and_others_are_named() {
    let packed = gzip(TRIPLES.as_bytes());
    let files =
        [("a.nt", TRIPLES.as_bytes()), ("in/b.ttl.gz", &packed), ("README", b"Hello"), ("__MACOSX/a.nt", b"\0")];
    for archive in [zip(&files), zstd(&tar(&files)), gzip(&zip(&files))] {
        let dump = load("dump", archive).unwrap();
        assert_eq!((lines(&dump).len(), &dump.problem), (3, &None));
        assert!(dump.notes[0].contains("1 file is not RDF") && dump.notes[0].contains("README"), "{dump:?}");
    }
    let dump = load("a.tar", tar(&[files[0], ("b.ttl", b"version https://git-lfs.github.com/spec/v1\n")])).unwrap();
    assert!(dump.problem.unwrap().contains("Git LFS pointer"));
    assert!(load("a.zip", zip(&files[2..])).unwrap_err().to_string().contains("no RDF file"));
}

#[test]
fn an_archive_that_unpacks_past_the_limit_is_refused() {
    let bomb = gzip(&[b'\n'; 1 << 20]).repeat(1_000);
    assert!(load("a.ttl.gz", bomb).unwrap_err().to_string().contains("500 times its size"));
    let options = DumpOptions { max_unpacked_bytes: Some(20), ..DumpOptions::default() };
    assert!(
        load_with("a.zip", zip(&[("a.nt", TRIPLES.as_bytes())]), &options)
            .unwrap_err()
            .to_string()
            .contains("20 bytes")
    );
}

#[test]
fn bad_iris_and_tags_are_kept_with_a_note_unless_strict() {
    let text = "<http://ex/a#b#c> <urn:p> \"x\"@zh-Classical .\n<urn:a b> <urn:p> \"y\" .\n";
    for name in ["a.nt", "a.ttl"] {
        let dump = load(name, text).unwrap();
        assert_eq!(lines(&dump), ["<http://ex/a#b#c> <urn:p> \"x\"@zh-classical", "<urn:a b> <urn:p> \"y\""]);
        assert!(dump.problem.is_none() && dump.notes[0].contains("<http://ex/a#b#c>; @zh-classical; <urn:a b>"));
        let strict = DumpOptions { is_strict: true, ..DumpOptions::default() };
        assert!(load_with(name, text, &strict).unwrap_err().to_string().contains("line 1"));
    }
}

#[test]
fn a_statement_that_does_not_parse_is_skipped_and_makes_no_triple() {
    let good = |name| format!("<urn:{name}> <urn:p> <urn:o>");
    let filler = "# filler\n".repeat(300_000);
    let text =
        format!("{} .\n{filler}<urn:b> <urn:p> \"open .\n<urn:c> <urn:p <urn:o> <urn:g> .\n{} .", good("a"), good("d"));
    let dump = load("a.nt", text).unwrap();
    assert_eq!(lines(&dump), [good("a"), good("d")]);
    assert!(dump.problem.unwrap().starts_with("2 statements were skipped (line 300002: "));

    let text =
        format!("@prefix : <urn:> .\n:a :p :o .\n{filler}:b no:p ( :x :y :z ) ;\n :q :r .\n:d :p :o .\n:e :p oops .\n");
    let dump = load("a.ttl", text).unwrap();
    assert_eq!(lines(&dump), [good("a"), good("d")]);
    let problem = dump.problem.unwrap();
    assert!(problem.contains("(line 300003: ") && problem.contains("; line 300006: "), "{problem}");
}

#[test]
fn the_quick_parser_agrees_with_the_full_one() {
    let text = "<urn:a> <urn:p> \"a > b\"^^<urn:t> <urn:g> .\n<urn:a>  <urn:p>\t\"\\u00e9\\\"\"@EN-gb.# c\r\n\
                <urn:\\u00e9> <urn:p> \"\" .\n<urn:a> <urn:p> \"x\"^^<http://www.w3.org/2001/XMLSchema#string> .\n";
    let strict = DumpOptions { is_strict: true, ..DumpOptions::default() };
    assert_eq!(lines(&load("a.nq", text).unwrap()), lines(&load_with("a.nq", text, &strict).unwrap()));
}

#[test]
fn what_is_not_rdf_is_refused_by_name() {
    for (name, text, what) in [
        ("a.csv", "http://ex/a,1\n", "CSV"),
        ("a", "name,age\nAda,36\n", "CSV"),
        ("a.nt.gz", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS"),
        ("a.owl", "<?xml version='1.0'?><Ontology xmlns='http://www.w3.org/2002/07/owl#'><Declaration>", "OWL/XML"),
        ("a.nt", "Not found\n", "line 1"),
        ("a.rdf", "Not found\n", "line 1"),
    ] {
        assert!(load(name, text).unwrap_err().to_string().contains(what), "{name}");
    }
}

#[test]
fn triple_terms_that_would_exhaust_the_stack_are_refused() {
    let nested = format!("<urn:a> <urn:p> {} 1 {} .", "<<( <urn:a> <urn:p> ".repeat(200_000), ")>> ".repeat(200_000));
    for (name, is_strict) in [("a.nt", false), ("a.ttl", false), ("a.ttl", true)] {
        assert!(load_with(name, &nested, &DumpOptions { is_strict, ..DumpOptions::default() }).is_err());
    }
}

const ITEM: &str = "<div itemscope itemid='urn:a'><span itemprop='urn:p'>x</span></div>";
const RDF_XML: &str = "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='urn:'>\
                       <rdf:Description rdf:about='urn:a'><p>x</p></rdf:Description></rdf:RDF>";
const SAID: &str = "<urn:a> <urn:p> \"x\"";

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn any_piece_of_a_page_gives_its_markup() {
    let pieces = [
        ITEM.to_owned(),
        ITEM.to_uppercase().replace("URN:A", "urn:a").replace("URN:P", "urn:p").replace(">X<", ">x<"),
        format!("\u{FEFF}\n<!-- <rdf:RDF > {} -->{ITEM}", "long ".repeat(2_000)),
        format!("<p><b><i>{ITEM}"),
        format!("<my-card size=2>{ITEM}</my-card>"),
        format!("<?xml version='1.0'?>{ITEM}"),
        "<tr itemscope itemid='urn:a'><td itemprop='urn:p'>x</td></tr>".to_owned(),
        "<p xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:u='urn:' about='urn:a' property='u:p'>x</p>"
            .into(),
        "<html xmlns='http://www.w3.org/1999/xhtml'><head><title/></head><body><i about='urn:b'/>\
         <p about='urn:a' property='urn:p'><![CDATA[x]]></p></body></html>"
            .to_owned(),
    ];
    for piece in &pieces {
        for name in ["a.html", "A.HTM", "a.xhtml", "a"] {
            for bytes in [piece.clone().into(), utf16(piece), gzip(piece.as_bytes()), zip(&[(name, piece.as_bytes())])]
            {
                assert_eq!(lines(&load(name, bytes).unwrap()), [SAID], "{name}: {piece}");
            }
        }
    }
    for start in ["Hello, you ", "[1] ", &"<p>filler</p>".repeat(10_000)] {
        let page = format!("{start}{ITEM}");
        assert_eq!(lines(&load("a.html", &page).unwrap()), [SAID]);
        assert_eq!(lines(&load("a.tar", tar(&[("a.html", page.as_bytes())])).unwrap()), [SAID]);
    }
}

#[test]
fn rdf_is_not_taken_for_a_page_nor_a_page_for_the_data() {
    for name in ["a", "a.ttl", "a.html"] {
        let dump = load(name, "<a> <b> '<div itemscope></div>' .\n<p> <i> </a> .").unwrap();
        assert_eq!((lines(&dump).len(), &dump.problem), (2, &None), "{name}");
    }
    assert_eq!(lines(&load("a.html", RDF_XML).unwrap()), [SAID]);
    for name in ["a.ttl", "a.owl", "a.zip"] {
        assert!(load(name, ITEM).unwrap_err().to_string().contains("HTML page"), "{name}");
    }
}

#[test]
fn no_cut_of_an_archive_passes_for_the_whole() {
    let inner = zip(&[("c.nt", b"<urn:c> <urn:p> <urn:o> .\n")]);
    let files = [("a.nt", TRIPLES.as_bytes()), ("c.zip", &inner), ("b.ttl", b"<urn:b> <urn:p> 12.5 .")];
    let mut stored = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        let options = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        stored.start_file(name, options).unwrap();
        stored.write_all(bytes).unwrap();
    }
    let (plain, skipped_frame) = (tar(&files), b"\x50\x2A\x4D\x18\x04\0\0\0size".to_vec());
    for (name, archive) in [
        ("a.tar.gz", gzip(&plain)),
        ("a.tbz2", bzip2(&plain)),
        ("a.tar.zst", [zstd(&plain[..1_024]), skipped_frame, zstd(&plain[1_024..])].concat()),
        ("a.zip", stored.finish().unwrap().into_inner()),
        ("a.tar", plain),
    ] {
        let whole = load(name, &archive).unwrap();
        assert_eq!((lines(&whole).len(), &whole.problem), (4, &None), "{name}");
        for length in 0..archive.len() {
            let Ok(cut) = Dump::of_body(
                name,
                &archive[..length],
                u64::MAX,
                usize::MAX,
                &DumpOptions::default(),
                no_remote_contexts(),
            ) else {
                continue;
            };
            assert!(lines(&cut).iter().all(|line| lines(&whole).contains(line)), "{name} at {length}");
            assert!(cut.problem.is_some() || lines(&cut) == lines(&whole), "{name} at {length}");
        }
    }
}

#[test]
fn a_tar_that_is_cut_keeps_the_members_before_the_cut() {
    let archive = tar(&[("a.nt", TRIPLES.as_bytes()), ("b.rdf", RDF_XML.as_bytes())]);
    for cut in [1_024, 1_100, 1_600].map(|length| &archive[..length]) {
        for bytes in [cut.to_vec(), gzip(cut), zip(&[("in.tar", cut)])] {
            let dump = load("dump", &bytes).unwrap();
            assert_eq!(lines(&dump).len(), 2);
            assert!(dump.problem.unwrap().contains("cut short"));
            let strict = DumpOptions { is_strict: true, ..DumpOptions::default() };
            assert!(load_with("dump", bytes, &strict).unwrap_err().to_string().contains("cut short"));
        }
    }
}

#[test]
fn joined_tars_and_those_of_the_oldest_kind_are_read() {
    let (mut old, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_old());
    header.set_size(RDF_XML.len() as u64);
    old.append_data(&mut header, "b.rdf", RDF_XML.as_bytes()).unwrap();
    let dump = load("dump", [old.into_inner().unwrap(), tar(&[("a.nt", TRIPLES.as_bytes())])].concat()).unwrap();
    assert_eq!((lines(&dump).len(), &dump.problem), (3, &None));
}

#[test]
fn a_member_is_told_by_its_content() {
    let doctype = format!("<?xml version='1.0'?>\n<!DOCTYPE rdf:RDF [ <!ENTITY u 'urn:'> ]>\n<!-- c -->{RDF_XML}");
    let texts = [RDF_XML, &doctype, "# c\nPREFIX u: <urn:>\nu:a u:p 'x' .", r#"{"@id": "urn:a", "urn:p": "x"}"#, ITEM];
    for text in texts {
        for name in ["b.skos", "b", "b.txt", "b.xml", "b.json"] {
            for bytes in [text.into(), utf16(text)] {
                let dump = load("a.zip", zip(&[(name, &bytes)])).unwrap();
                assert_eq!((lines(&dump), dump.notes), (vec![SAID.to_owned()], vec![]), "{name}: {text}");
            }
        }
    }
}

#[test]
fn a_member_that_is_not_read_is_named() {
    let drawing = format!("<svg xmlns='http://www.w3.org/2000/svg'>{RDF_XML}</svg>");
    let code = format!("const card = `{ITEM}`;");
    let cases: [(&str, &[u8], bool); 11] = [
        ("logo.svg", drawing.as_bytes(), false),
        ("card.js", code.as_bytes(), false),
        ("query", b"PREFIX u: <urn:>\nSELECT * { ?s u:p ?o }", false),
        ("index.html", b"<p>Caf\xE9", false),
        (".old/b.rdf", RDF_XML.as_bytes(), false),
        (".b.rdf", RDF_XML.as_bytes(), false),
        ("b.ofn", b"Prefix(:=<urn:>)\nOntology()", true),
        ("b.trix", b"<TriX xmlns='http://www.w3.org/2004/03/trix/trix-1/'/>", true),
        ("b.7z", b"7z\xBC\xAF\x27\x1C", true),
        ("b.zip", b"version https://git-lfs.github.com/spec/v1\n", true),
        ("b.nt.gz", b"", true),
    ];
    for (name, bytes, is_missed) in cases {
        let files = [("a.nt", TRIPLES.as_bytes()), (name, bytes)];
        for archive in [tar(&files), zip(&files)] {
            let dump = load("dump", archive).unwrap();
            assert_eq!((lines(&dump).len(), dump.problem.is_some()), (2, is_missed), "{name}");
            assert!(dump.problem.iter().chain(&dump.notes).any(|said| said.contains(name)), "{dump:?}");
        }
    }
}

#[test]
fn a_broken_script_is_a_problem_of_its_page_and_the_rest_counts() {
    let dump = load("a.html", format!("<script type='application/ld+json'>{{oops</script>{ITEM}")).unwrap();
    assert_eq!(lines(&dump), [SAID]);
    assert!(dump.problem.is_some_and(|problem| problem.contains("broken JSON-LD script")));
}

#[test]
fn a_zip_member_that_a_namesake_hides_is_a_problem() {
    let mut archive = zip(&[("one.nt", b"<urn:a> <urn:b> <urn:c> .\n"), ("two.nt", TRIPLES.as_bytes())]);
    while let Some(at) = archive.windows(6).position(|name| name == b"one.nt") {
        archive[at..at + 6].copy_from_slice(b"two.nt");
    }
    assert!(load("a.zip", archive).unwrap().problem.is_some_and(|problem| problem.contains("the same name")));
}

#[test]
fn reading_a_body_stops_where_its_statements_outgrow_the_room() {
    let triples: String = (0..2_000).map(|number| format!("l:a{number} <urn:p> 1 . ")).collect();
    let body = format!("PREFIX l: <urn:{}> {triples}", "x".repeat(100_000));
    for is_strict in [false, true] {
        let (options, contexts) =
            (DumpOptions { is_strict, ..DumpOptions::default() }, crate::files::contexts::no_remote_contexts());
        let dump = Dump::of_body("http://ex/a.ttl", body.as_bytes(), u64::MAX, 1 << 20, &options, contexts).unwrap();
        assert!(lines(&dump).len() < 2_000 && dump.problem.is_some_and(|problem| problem.contains("was stopped")));
    }
}
