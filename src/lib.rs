//! A federated, link-traversing SPARQL engine.
