//! Byte-order marks, character sets and gzip.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let charsets = [None, Some("utf-8"), Some("utf-16"), Some("iso-8859-1"), Some("unknown")];
    sluff_endpoints::files::fuzz_text(bytes, charsets[bytes.len() % charsets.len()]);
});
