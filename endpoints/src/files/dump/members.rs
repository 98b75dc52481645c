//! Finds the RDF files in folders, archives and compressed streams.

use super::{Loader, Place};
use crate::files::text::with_head;
use crate::files::{FileError, HdtFile, Opened, Packing, file_url, format_of_extension, unpacked_name};
use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::Path;
use std::rc::Rc;

/// Real dumps shrink to a tenth or a hundredth. Anything may unpack to the first number of bytes.
const FREE_BYTES: u64 = 64 << 20;
const MAX_RATIO: u64 = 500;
const MAX_LAYERS: usize = 6;

/// How much may be unpacked, given what has been read of the packed input.
#[derive(Clone)]
pub(super) struct Allowance {
    stated: Option<u64>,
    ceiling: u64,
    packed: Rc<Cell<u64>>,
    /// By layer, as a compressed archive passes through two.
    unpacked: Rc<[Cell<u64>; MAX_LAYERS]>,
}

impl Allowance {
    pub fn new(stated: Option<u64>) -> Self {
        Self { stated, ceiling: u64::MAX, packed: Rc::default(), unpacked: Rc::default() }
    }

    pub fn limit_to(&mut self, bytes: u64) {
        self.ceiling = bytes;
    }

    pub fn add_packed(&self, bytes: u64) {
        self.packed.set(self.packed.get().saturating_add(bytes));
    }

    fn check(&self, unpacked: u64) -> io::Result<()> {
        let limit = self.stated.unwrap_or(FREE_BYTES.max(self.packed.get().saturating_mul(MAX_RATIO)));
        let cause = match self.stated {
            _ if unpacked > self.ceiling => {
                format!("it unpacks to more than the limit on memory, {} bytes", self.ceiling)
            }
            _ if unpacked <= limit => return Ok(()),
            Some(limit) => format!("it unpacks to more than the limit of {limit} bytes (--max-unpacked)"),
            None => format!(
                "it unpacks to more than {MAX_RATIO} times its size, and no higher limit was stated (--max-unpacked)"
            ),
        };
        Err(io::Error::new(io::ErrorKind::FileTooLarge, cause))
    }

    /// Counts what comes out of a layer of packing.
    fn watch<'a>(&self, input: impl Read + 'a, layer: usize) -> Box<dyn Read + 'a> {
        let allowance = self.clone();
        Box::new(Counted(input, move |bytes| {
            let unpacked = &allowance.unpacked[layer];
            unpacked.set(unpacked.get() + bytes);
            allowance.check(unpacked.get())
        }))
    }
}

struct Counted<R, F>(R, F);

impl<R: Read, F: FnMut(u64) -> io::Result<()>> Read for Counted<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        self.1(length as u64).map(|()| length)
    }
}

impl Place {
    fn member(&self, name: &str) -> Self {
        let name = name.trim_start_matches(['/', '\\']).trim_start_matches("./");
        let base = self
            .base
            .as_ref()
            .and_then(|base| url::Url::parse(&format!("{base}/")).ok()?.join(&format!("./{name}")).ok());
        Self { name: self.name.join(name), base: base.map(Into::into), is_member: true, depth: self.depth + 1 }
    }
}

impl Loader<'_> {
    pub(super) fn path(&mut self, path: &Path, place: Place) -> Result<(), FileError> {
        let unreadable = |cause| FileError::unreadable(path, cause);
        if path.is_dir() && path != Path::new("-") {
            let mut entries = path.read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(unreadable)?;
            entries.sort_by_key(std::fs::DirEntry::path);
            for path in entries
                .iter()
                .filter(|entry| !is_hidden(&entry.file_name().to_string_lossy()))
                .map(|entry| entry.path())
            {
                // A link to a folder may lead in a circle, and a pipe may never end.
                if path.is_symlink() && path.is_dir() || path.exists() && !path.is_dir() && !path.is_file() {
                    self.passed_over.push(path.display().to_string());
                    continue;
                }
                let outcome = self.path(
                    &path,
                    Place { name: path.clone(), base: file_url(&path).map(Into::into), is_member: true, depth: 0 },
                );
                self.tolerate(outcome)?;
            }
            return Ok(());
        }
        let allowance = self.allowance.clone();
        let count = move |bytes| {
            allowance.add_packed(bytes);
            Ok(())
        };
        if path == Path::new("-") {
            return self.stream(
                Box::new(Counted(io::stdin().lock(), count)),
                Place { name: "standard input".into(), ..place },
            );
        }
        let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
        let size = file.get_ref().metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        match size.filter(|_| file.fill_buf().is_ok_and(|head| Packing::of(head) == Some(Packing::Zip))) {
            Some(size) => {
                self.allowance.add_packed(size);
                self.zip(file, &place)
            }
            None => self.stream(Box::new(Counted(file, count)), place),
        }
    }

    /// One bad file among many leaves the answer incomplete. A bomb is refused whole.
    fn tolerate(&mut self, outcome: Result<(), FileError>) -> Result<(), FileError> {
        let is_bomb = |error: &FileError| matches!(error, FileError::Unreadable { cause, .. } if cause.kind() == io::ErrorKind::FileTooLarge);
        match outcome {
            Err(error) if !self.options.is_strict && !is_bomb(&error) => self.broken.push(error),
            outcome => outcome?,
        }
        Ok(())
    }

    pub(super) fn stream(&mut self, input: Box<dyn Read + '_>, place: Place) -> Result<(), FileError> {
        let unreadable = |cause| FileError::unreadable(&place.name, cause);
        if self.pipeline.is_stopped() {
            return Ok(());
        }
        let (head, rest) = with_head(input).map_err(unreadable)?;
        let (packing, is_wanted) =
            (Packing::of(&head), !place.is_member || may_be_rdf(&place.name.to_string_lossy(), &head));
        let mut input = Cursor::new(head).chain(rest);
        match packing {
            Some(_) if place.depth >= MAX_LAYERS => {
                Err(unreadable(io::Error::other(format!("it is packed more than {MAX_LAYERS} times"))))
            }
            Some(packing) if packing.is_compression() => {
                let input = self.allowance.watch(packing.decoder(input), place.depth);
                self.stream(input, Place { depth: place.depth + 1, ..place })
            }
            Some(Packing::Tar) => {
                let mut archive = tar::Archive::new(input);
                for entry in archive.entries().map_err(unreadable)? {
                    let entry = entry.map_err(unreadable)?;
                    let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
                    if entry.header().entry_type().is_file() && !is_hidden(&name) {
                        let outcome = self.stream(Box::new(entry), place.member(&name));
                        self.tolerate(outcome)?;
                    }
                }
                // A compression's checksum comes last.
                io::copy(&mut archive.into_inner(), &mut io::sink()).map(drop).map_err(unreadable)
            }
            Some(Packing::Hdt) => HdtFile::read(input).map(|file| self.hdt.push(file)).map_err(unreadable),
            Some(_) => {
                let mut bytes = Vec::new();
                input.read_to_end(&mut bytes).map_err(unreadable)?;
                self.zip(Cursor::new(bytes), &place)
            }
            None if is_wanted => self.text(Opened::new(&place.name, input)?, &place),
            None => {
                self.passed_over.push(place.name.display().to_string());
                Ok(())
            }
        }
    }

    fn zip(&mut self, input: impl Read + Seek, place: &Place) -> Result<(), FileError> {
        let unreadable = |cause| FileError::unreadable(&place.name, cause);
        let mut archive = zip::ZipArchive::new(input).map_err(|error| unreadable(error.into()))?;
        self.allowance
            .check(archive.decompressed_size().map_or(0, |size| size.try_into().unwrap_or(u64::MAX)))
            .map_err(unreadable)?;
        for number in 0..archive.len() {
            let outcome = archive.by_index(number).map_err(|error| unreadable(error.into())).and_then(|entry| {
                let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
                if !entry.is_file() || is_hidden(&name) {
                    return Ok(());
                }
                self.stream(self.allowance.watch(entry, place.depth), place.member(&name))
            });
            self.tolerate(outcome)?;
        }
        Ok(())
    }
}

/// Whether a path lies in what version control or a file manager keeps.
fn is_hidden(path: &str) -> bool {
    path.split('/').any(|part| part.starts_with('.') && !matches!(part, "." | "..") || part == "__MACOSX")
}

/// Whether a file among others is RDF, by its extension or by a sure sign.
fn may_be_rdf(name: &str, head: &[u8]) -> bool {
    let (name, head) = (unpacked_name(name).to_ascii_lowercase(), String::from_utf8_lossy(head));
    let start = head
        .lines()
        .map(|line| line.trim_start_matches('\u{feff}').trim())
        .find(|line| !line.is_empty() && !line.starts_with('#'));
    let starts_with = |signs: &[&str]| signs.iter().any(|sign| start.unwrap_or_default().starts_with(sign));
    match name.rsplit_once('.').map_or("", |(_, extension)| extension) {
        "json" => head.contains("\"@context\"") || head.contains("\"@id\""),
        "xml" => head.contains("22-rdf-syntax-ns#"),
        "html" | "htm" | "xhtml" => {
            ["typeof=", "about=", "itemscope", "ld+json"].iter().any(|sign| head.contains(sign))
        }
        "owl" | "rdfs" => true,
        "md" | "rq" | "sparql" => false,
        _ => format_of_extension(&name).is_some() || starts_with(&["@prefix", "@base", "<http", "<urn:", "_:"]),
    }
}
