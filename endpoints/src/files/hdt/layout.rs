//! The [parts of an HDT file](https://www.rdfhdt.org/hdt-binary-format/), as they follow each other.
//!
//! The hdt crate decodes each part. It would set aside whatever memory a length in the file asks for, so it is handed
//! only bytes that are there. Nor does it say which variant of the format it has met.

use super::triples::{Role, Triples};
use hdt::containers::vbyte::read_vbyte;
use hdt::containers::{Bitmap, ControlInfo, Sequence};
use hdt::dict_sect_pfc::DictSectPFC;
use hdt::four_sect_dict::FourSectDict;
use memchr::memmem;
use std::error::Error;
use std::io::{self, BufRead, ErrorKind, Read};

/// Reads what comes before the dictionary. Tells whether the hdt crate has made the file from N-Triples.
pub(super) fn read_header(input: &mut impl BufRead) -> io::Result<bool> {
    let global = control(input)?;
    match kind_of(&global) {
        "HDTv1" => {}
        other => return Err(unsupported(&format!("the container `{other}`"))),
    }
    let length = control(input)?.get("length").and_then(|length| length.parse().ok());
    let mut header = Part::new(input);
    header.take(length.ok_or_else(|| damaged("its header has no length"))?)?;
    // The crate also writes files that others have made, with their header. Only its own has a class as a literal.
    let marks = ["\"http://purl.org/HDT/hdt#HDTv1\"", "#originalSize>"];
    Ok(global.get("Software").is_some_and(|writer| writer == "hdt_rs")
        && marks.iter().all(|mark| memmem::find(&header.bytes, mark.as_bytes()).is_some()))
}

pub(super) fn read_dictionary(input: &mut impl BufRead) -> io::Result<FourSectDict> {
    match kind_of(&control(input)?) {
        "dictionaryFour" => {}
        kind if kind.starts_with("dictionaryMult") => {
            return Err(unsupported(&format!("a dictionary of several sections, one for each datatype (`{kind}`)")));
        }
        kind if kind.contains("Quad") => return Err(unsupported(&format!("named graphs (`{kind}`)"))),
        kind => return Err(unsupported(&format!("a dictionary of the kind `{kind}`"))),
    }
    let [shared, subjects] = [read_section(input)?, read_section(input)?];
    Ok(FourSectDict { shared, subjects, predicates: read_section(input)?, objects: read_section(input)? })
}

/// `None` if there is no triple.
pub(super) fn read_triples(input: &mut impl BufRead, dictionary: &FourSectDict) -> io::Result<Option<Triples>> {
    use Role::{Object as O, Predicate as P, Subject as S};
    let control = control(input)?;
    match kind_of(&control) {
        "triplesBitmap" => {}
        kind => return Err(unsupported(&format!("triples of the kind `{kind}`"))),
    }
    let orders = [[S, P, O], [S, O, P], [P, S, O], [P, O, S], [O, S, P], [O, P, S]];
    let order = control.get("order").and_then(|number| orders.get(number.parse::<usize>().ok()?.checked_sub(1)?));
    let order = *order.ok_or_else(|| unsupported("triples in no stated order"))?;
    let (bitmaps, sequences) =
        ([read_bitmap(input)?, read_bitmap(input)?], [read_sequence(input)?, read_sequence(input)?]);
    if sequences.iter().all(|sequence| sequence.entries == 0) {
        return Ok(None);
    }
    let shared = dictionary.shared.num_strings;
    let terms = order.map(|role| match role {
        S => shared + dictionary.subjects.num_strings,
        P => dictionary.predicates.num_strings,
        O => shared + dictionary.objects.num_strings,
    });
    let [Some(y), Some(z)] = bitmaps else { return Err(damaged("a bitmap of its triples is empty")) };
    Triples::new(order, [y, z], sequences, terms).map(Some).map_err(damaged)
}

fn control(input: &mut impl BufRead) -> io::Result<ControlInfo> {
    if input.fill_buf()?.is_empty() {
        return Err(cut_short());
    }
    ControlInfo::read(input).map_err(explained)
}

fn kind_of(control: &ControlInfo) -> &str {
    control.format.trim_start_matches("<http://purl.org/HDT/hdt#").trim_end_matches('>')
}

fn read_section(input: &mut impl BufRead) -> io::Result<DictSectPFC> {
    let mut part = Part::new(input);
    match part.byte()? {
        2 => {}
        kind => return Err(unsupported(&format!("a dictionary section of type {kind}, which is not front-coded"))),
    }
    let [strings, length, block_size] = [part.number()?, part.number()?, part.number()?];
    part.byte()?;
    part.sequence()?;
    part.body(length)?;
    if strings > length || strings > 0 && block_size == 0 {
        return Err(damaged("a section of its dictionary has impossible sizes"));
    }
    let checking = DictSectPFC::read(&mut part.bytes.as_slice()).map_err(explained)?;
    checking.join().map_err(|_| damaged("its dictionary cannot be checked"))?.map_err(explained)
}

/// `None` if it has no bits, which the crate cannot read.
fn read_bitmap(input: &mut impl BufRead) -> io::Result<Option<Bitmap>> {
    let mut part = Part::new(input);
    let (_kind, bits, _checksum) = (part.byte()?, part.number()?, part.byte()?);
    part.body(bits.div_ceil(8))?;
    (bits > 0).then(|| Bitmap::read(&mut part.bytes.as_slice()).map_err(explained)).transpose()
}

fn read_sequence(input: &mut impl BufRead) -> io::Result<Sequence> {
    let mut part = Part::new(input);
    part.sequence()?;
    Sequence::read(&mut part.bytes.as_slice()).map_err(explained)
}

/// Collects the bytes of one part.
struct Part<'a, R> {
    input: &'a mut R,
    bytes: Vec<u8>,
}

impl<'a, R: BufRead> Part<'a, R> {
    fn new(input: &'a mut R) -> Self {
        Self { input, bytes: Vec::new() }
    }

    fn take(&mut self, length: usize) -> io::Result<()> {
        let taken = self.input.by_ref().take(length as u64).read_to_end(&mut self.bytes)?;
        if taken < length { Err(cut_short()) } else { Ok(()) }
    }

    fn byte(&mut self) -> io::Result<u8> {
        self.take(1)?;
        Ok(self.bytes[self.bytes.len() - 1])
    }

    fn number(&mut self) -> io::Result<usize> {
        let (number, bytes) = read_vbyte(self.input).map_err(explained)?;
        self.bytes.extend(bytes);
        Ok(number)
    }

    /// So many bytes, and their checksum.
    fn body(&mut self, length: usize) -> io::Result<()> {
        self.take(length.saturating_add(4))
    }

    fn sequence(&mut self) -> io::Result<()> {
        match self.byte()? {
            1 => {}
            kind => return Err(unsupported(&format!("a sequence of type {kind}"))),
        }
        let (width, entries, _checksum) = (self.byte()?, self.number()?, self.byte()?);
        self.body(entries.saturating_mul(width.into()).div_ceil(8))
    }
}

fn unsupported(what: &str) -> io::Error {
    let what = crate::http::printable_excerpt(what);
    io::Error::other(format!(
        "it is HDT with {what}, which is not read: convert it to N-Triples, or to HDT with the default settings"
    ))
}

pub(super) fn damaged(cause: &str) -> io::Error {
    io::Error::other(format!("it is not valid HDT: {}", crate::http::printable_excerpt(cause)))
}

fn cut_short() -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, "the HDT file is cut short")
}

/// The crate's errors say what is wrong only in their innermost cause.
fn explained(error: impl Error + 'static) -> io::Error {
    let mut cause: &(dyn Error + 'static) = &error;
    while let Some(inner) = cause.source() {
        cause = inner;
    }
    match cause.downcast_ref::<io::Error>().map(io::Error::kind) {
        Some(ErrorKind::UnexpectedEof) => cut_short(),
        Some(kind) => io::Error::new(kind, cause.to_string()),
        None => damaged(&cause.to_string()),
    }
}
