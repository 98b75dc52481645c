//! `robots.txt`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime.block_on(sluff_endpoints::documents::fuzz_robots(bytes, &"http://127.0.0.1/a/%7Eb?c".parse().unwrap()));
});
