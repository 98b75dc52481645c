//! Text and RDF files as people save them.
//!
//! A byte-order mark, UTF-16, CRLF line ends, compression and the case of an extension make no difference to what is read.

mod bundled;
mod contexts;
mod dump;
mod error;
mod format;
mod hazards;
mod hdt;
mod html;
mod lines;
mod markup;
mod packing;
mod prefixes;
mod rdf;
mod tag;
#[cfg(test)]
mod tests;
mod text;
mod xhtml;
mod xml;

pub use self::hdt::HdtFile;
pub(crate) use contexts::Contexts;
pub use dump::{Data, Dump, DumpOptions};
pub use error::{FileError, TextError};
pub(crate) use format::{Content, JSON_LD, format_of_extension, format_of_media_type, sniff};
pub(crate) use html::Page;
pub(crate) use packing::{Packing, decompressed, names_an_archive, unpacked_name};
pub use prefixes::declared_prefixes;
pub(crate) use rdf::{Manner, QuadReader, parse_text};
pub use rdf::{RdfFile, file_url, read_rdf};
pub(crate) use text::decode_served;
pub use text::{Opened, decode_text, read_text};

/// Decodes bytes as a file and as a response.
#[cfg(fuzzing)]
pub fn fuzz_text(bytes: &[u8], charset: Option<&str>) {
    _ = (decode_text(bytes), decode_served(bytes, charset), decompressed(bytes, 1 << 20));
    if let Ok(opened) = Opened::new("input".as_ref(), std::io::Cursor::new(bytes.to_vec())) {
        _ = sniff(opened.head(), None);
        _ = std::io::copy(&mut std::io::Read::take(opened.into_reader(), 1 << 20), &mut std::io::sink());
    }
}

/// Reads bytes as a page with this name.
#[cfg(fuzzing)]
pub fn fuzz_page(bytes: &[u8], name: &str) {
    _ = format::format_of_file(name, bytes);
    _ = html::quads_in_page(bytes, Some(&format!("http://127.0.0.1/a/{name}")), &contexts::no_remote_contexts());
}

/// Loads bytes as a dump, and reads every triple of an HDT file.
#[cfg(fuzzing)]
pub fn fuzz_dump(bytes: &[u8]) {
    let (options, contexts) = (DumpOptions::default(), contexts::no_remote_contexts());
    if let Ok(Dump { data: Data::Hdt(file), .. }) =
        Dump::of_body("http://127.0.0.1/a", bytes, 1 << 20, 64 << 20, &options, contexts)
    {
        file.triples([None; 3]).for_each(drop);
    }
}
