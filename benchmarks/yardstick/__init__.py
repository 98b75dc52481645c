"""Runs federated engines on the same queries, and holds their answers against one merged store."""
