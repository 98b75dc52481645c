//! `Link` headers.

#![no_main]

libfuzzer_sys::fuzz_target!(|header: &str| {
    sluff_endpoints::documents::fuzz_links(header, &"http://127.0.0.1/a/b".parse().unwrap());
});
