//! SPARQL endpoints as they really are.
