//! Microdata, and how a page begins.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    sluff_endpoints::files::fuzz_page(&[bytes, b"<p itemscope itemref='a b'>"].concat(), "a.html");
});
