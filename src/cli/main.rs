//! The `sluff` command.
fn main() {}
