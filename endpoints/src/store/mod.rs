//! Quads in memory.
