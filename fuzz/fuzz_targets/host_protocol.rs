//! Messages and replies of the host protocol.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    use sluff_endpoints::cooperation::{DataSummary, Id, KeySet, Message, Opened, Reduced, Rows, Wire};
    if let Ok(message) = Message::decode(bytes) {
        assert_eq!(Message::decode(&message.encode()).map(|again| again.encode()).ok(), Some(message.encode()));
    }
    _ = (Opened::decode(bytes), Reduced::decode(bytes), KeySet::decode(bytes), DataSummary::decode(bytes));
    _ = (Rows::<Id>::decode(bytes), Rows::<oxrdf::Term>::decode(bytes));
});
