//! SPARQL results in JSON and XML.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [bytes @ .., piece] = input {
        sluff_endpoints::sparql::fuzz_results(bytes, usize::from(*piece));
    }
});
