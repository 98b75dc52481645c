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
