//! The members of tar and zip archives, and whether they are all there.

use super::allowance::Counted;
use super::{Loader, Place};
use crate::files::FileError;
use std::cell::Cell;
use std::io::{self, ErrorKind, Read, Seek};
use tar::EntryType;

const TAR_BLOCK: u64 = 512;

fn cut_short() -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, "the archive is cut short")
}

impl Loader<'_> {
    /// Of an archive that is cut short, the members before the cut are kept.
    pub(super) fn tar(&mut self, input: impl Read, place: &Place) -> Result<(), FileError> {
        let (position, has_ended) = (Cell::new(0), Cell::new(false));
        let mut archive = tar::Archive::new(Counted(input, |bytes| {
            position.set(position.get() + bytes);
            has_ended.set(bytes == 0);
            Ok(())
        }));
        // Archives may have been joined, each with its closing zeros.
        archive.set_ignore_zeros(true);
        let mut end_of_members = 0;
        let unreadable = |cause| FileError::unreadable(&place.name, cause);
        let outcome = archive.entries().map_err(unreadable)?.try_for_each(|entry| {
            let mut entry = entry.map_err(unreadable)?;
            self.tar_member(&mut entry, place)?;
            if self.pipeline.is_stopped() {
                return Err(unreadable(ErrorKind::Interrupted.into()));
            }
            io::copy(&mut entry, &mut io::sink()).map_err(unreadable)?;
            end_of_members = position.get();
            Ok(())
        });
        let is_cut = match &outcome {
            _ if self.pipeline.is_stopped() => return Ok(()),
            // Only a block of zeros tells the end from a cut between two members.
            Ok(()) => position.get() - end_of_members < TAR_BLOCK,
            Err(FileError::Unreadable { cause, .. }) => has_ended.get() || cause.kind() == ErrorKind::UnexpectedEof,
            Err(_) => false,
        };
        if is_cut { self.tolerate(Err(unreadable(cut_short()))) } else { outcome }
    }

    fn tar_member(&mut self, entry: &mut tar::Entry<'_, impl Read>, archive: &Place) -> Result<(), FileError> {
        let (name, kind) = (String::from_utf8_lossy(&entry.path_bytes()).into_owned(), entry.header().entry_type());
        let is_file = matches!(kind, EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse);
        let is_folder = kind.is_dir() || name.ends_with('/');
        let place = archive.member(&name);
        if is_folder || kind.is_pax_global_extensions() || !self.admits(&name, is_file, &place.name) {
            return Ok(());
        }
        // A cut statement may parse, and say something else.
        let mut left = entry.size();
        let whole = Counted(entry, move |bytes| {
            left = left.saturating_sub(bytes);
            if bytes == 0 && left > 0 { Err(cut_short()) } else { Ok(()) }
        });
        // The holes of a sparse member are a compression.
        let input = if kind.is_gnu_sparse() { self.allowance.watch(whole, archive.depth) } else { Box::new(whole) };
        let outcome = self.stream(input, place);
        self.tolerate(outcome)
    }

    pub(super) fn zip(&mut self, input: impl Read + Seek, place: &Place) -> Result<(), FileError> {
        let unreadable = |cause| FileError::unreadable(&place.name, cause);
        let no_list = |cause: &dyn std::fmt::Display| {
            unreadable(io::Error::other(format!("the zip archive is cut short or damaged: {cause}")))
        };
        let mut archive = zip::ZipArchive::new(input).map_err(|error| no_list(&error))?;
        // The list is sought from the end. Where it is lost, that of an archive inside may be found.
        if archive.offset() != 0 {
            return Err(no_list(&"its list of members is that of another archive"));
        }
        self.allowance
            .check(archive.decompressed_size().map_or(0, |size| size.try_into().unwrap_or(u64::MAX)))
            .map_err(unreadable)?;
        for number in 0..archive.len() {
            let listed = archive.by_index_raw(number).map(|entry| {
                (String::from_utf8_lossy(entry.name_raw()).replace('\\', "/"), entry.is_dir(), entry.is_file())
            });
            let outcome = listed.map_err(|error| unreadable(error.into())).and_then(|(name, is_folder, is_file)| {
                let member = place.member(&name);
                if is_folder || !self.admits(&name, is_file, &member.name) {
                    return Ok(());
                }
                let entry =
                    archive.by_index(number).map_err(|error| FileError::unreadable(&member.name, error.into()))?;
                self.stream(self.allowance.watch(entry, place.depth), member)
            });
            self.tolerate(outcome)?;
        }
        // Of several members with one name, the crate gives only the last.
        let (read, start) = (archive.len(), archive.central_directory_start());
        let hidden = count_zip_members(archive.into_inner(), start).map_err(unreadable)?.saturating_sub(read);
        let cause =
            || io::Error::other(format!("{hidden} of its members cannot be read, as a later one has the same name"));
        self.tolerate(if hidden == 0 { Ok(()) } else { Err(unreadable(cause())) })
    }
}

/// The entries of the list that begins at `start`.
fn count_zip_members(mut input: impl Read + Seek, start: u64) -> io::Result<usize> {
    input.seek(io::SeekFrom::Start(start))?;
    let (mut count, mut header) = (0, [0; 46]);
    while input.read_exact(&mut header).is_ok() && header.starts_with(b"PK\x01\x02") {
        // The lengths of its name, its extra field and its comment.
        let lengths = [28, 30, 32].map(|at| i64::from(u16::from_le_bytes([header[at], header[at + 1]])));
        input.seek_relative(lengths.iter().sum())?;
        count += 1;
    }
    Ok(count)
}
