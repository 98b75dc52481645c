//! Archives, compressed streams and HDT, and the telling of their members.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    sluff_endpoints::files::fuzz_dump(bytes);
});
