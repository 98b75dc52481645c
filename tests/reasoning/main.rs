//! Reasoning, from the rules to whole queries over several hosts.

mod naive;
mod random;
mod rules;
