//! Directories and link traversal. Nothing here can look up a name or reach an address beyond loopback.

mod serving;
