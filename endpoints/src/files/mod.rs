//! Text and RDF files as people save them.
//!
//! A byte-order mark, UTF-16, CRLF line ends, gzip and the case of an extension make no difference to what is read.

mod contexts;
mod error;
mod format;
mod hazards;
mod lines;
mod prefixes;
mod rdf;
#[cfg(test)]
mod tests;
mod text;
mod xml;

pub(crate) use contexts::Contexts;
pub use error::{FileError, TextError};
pub(crate) use format::{Content, format_of_extension, format_of_media_type, sniff};
pub use prefixes::declared_prefixes;
pub(crate) use rdf::QuadReader;
pub use rdf::{RdfFile, read_rdf};
pub use text::{Opened, decode_text, read_text};
pub(crate) use text::{decode_served, gunzip_if_needed};

/// Decodes bytes as a file and as a response.
#[cfg(fuzzing)]
pub fn fuzz_text(bytes: &[u8], charset: Option<&str>) {
    _ = (decode_text(bytes), decode_served(bytes, charset), gunzip_if_needed(bytes, 1 << 20));
    if let Ok(opened) = Opened::new("input".as_ref(), std::io::Cursor::new(bytes.to_vec())) {
        _ = sniff(opened.head(), None);
        _ = std::io::copy(&mut std::io::Read::take(opened.into_reader(), 1 << 20), &mut std::io::sink());
    }
}
