//! The tokens, outline and compilation of a query.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = sluff_planner::parse(text, &Default::default());
});
