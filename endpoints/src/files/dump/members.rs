//! Finds the RDF files in folders and compressed streams.

use super::allowance::{Counted, MAX_LAYERS};
use super::{Loader, Place};
use crate::files::format::may_be_rdf;
use crate::files::packing::other_packing;
use crate::files::text::{decode_head, with_head};
use crate::files::{FileError, HdtFile, Opened, Packing, names_an_archive, unpacked_name};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

impl Loader<'_> {
    pub(super) fn path(&mut self, path: &Path, place: Place) -> Result<(), FileError> {
        let unreadable = |cause| FileError::unreadable(path, cause);
        if path.is_dir() && path != Path::new("-") {
            let mut entries = path.read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(unreadable)?;
            entries.sort_by_key(std::fs::DirEntry::path);
            for entry in entries {
                let path = entry.path();
                // A link to a folder may lead in a circle, and a pipe may never end.
                let is_plain =
                    !(path.is_symlink() && path.is_dir() || path.exists() && !path.is_dir() && !path.is_file());
                if !self.admits(&entry.file_name().to_string_lossy(), is_plain, &path) {
                    continue;
                }
                let outcome = self.path(&path, Place { is_member: true, ..Place::of_file(&path) });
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

    /// Whether to open the entry `name` of a folder or an archive. One that is not opened is noted as `shown`.
    pub(super) fn admits(&mut self, name: &str, is_plain: bool, shown: &Path) -> bool {
        let parts = || name.split('/').filter(|part| !matches!(*part, "." | ".."));
        if parts().any(is_bookkeeping) {
            return false;
        }
        let is_admitted = is_plain && !parts().any(|part| part.starts_with('.'));
        self.unopened.extend((!is_admitted).then(|| shown.display().to_string()));
        is_admitted
    }

    /// One bad file among many leaves the answer incomplete. A bomb is refused whole.
    pub(super) fn tolerate(&mut self, outcome: Result<(), FileError>) -> Result<(), FileError> {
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
        let (packing, name) = (Packing::of(&head), place.name.to_string_lossy().into_owned());
        if let Some(cause) = packing.is_none().then(|| why_not_unpacked(&head, &name, &place)).flatten() {
            return Err(unreadable(io::Error::other(cause)));
        }
        let is_wanted = packing.is_none() && (!place.is_member || may_be_rdf(&name, &head));
        let mut input = Cursor::new(head).chain(rest);
        match packing {
            Some(_) if place.depth >= MAX_LAYERS => {
                Err(unreadable(io::Error::other(format!("it is packed more than {MAX_LAYERS} times"))))
            }
            Some(packing) if packing.is_compression() => {
                let input = self.allowance.watch(packing.decoder(input), place.depth);
                self.stream(input, Place { depth: place.depth + 1, is_decompressed: true, ..place })
            }
            Some(Packing::Tar) => self.tar(input, &place),
            Some(Packing::Hdt) => {
                let file = HdtFile::read(&mut input, &mut self.warnings).map_err(unreadable)?;
                // A compression's checksum comes last.
                io::copy(&mut input, &mut io::sink()).map_err(unreadable)?;
                self.hdt.push(file);
                Ok(())
            }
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
}

/// Whether version control or a file manager keeps something under this name.
fn is_bookkeeping(name: &str) -> bool {
    let known =
        ["__MACOSX", ".DS_Store", ".git", ".gitattributes", ".gitignore", ".gitkeep", ".gitmodules", ".hg", ".svn"];
    name.starts_with("._") || known.contains(&name)
}

/// What is wrong with a stream that is packed, or named so, and that no reader takes.
fn why_not_unpacked(head: &[u8], name: &str, place: &Place) -> Option<String> {
    if let Some(packing) = other_packing(head) {
        return Some(format!("it is packed as {packing}, which is not read: unpack it first"));
    }
    let is_named_so = names_an_archive(name) || !place.is_decompressed && unpacked_name(name) != name;
    // A client may have unpacked it and kept the name, so text is read as what it is.
    let is_text = || head.len() >= 8 && !decode_head(head).contains('\0');
    let is_lost = || !is_text() || place.is_member && names_an_archive(name) && !may_be_rdf(name, head);
    (is_named_so && is_lost()).then(|| "it is not packed as its name says, so it is cut short or damaged".to_owned())
}
