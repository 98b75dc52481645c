//! RDFa, in HTML and XHTML.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let name = if bytes.len().is_multiple_of(2) { "a.html" } else { "a.xhtml" };
    sluff_endpoints::files::fuzz_page(&[b"<html vocab='urn:v:'>", bytes, b"</html>"].concat(), name);
});
