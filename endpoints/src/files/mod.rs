//! Text and RDF files as people save them.
