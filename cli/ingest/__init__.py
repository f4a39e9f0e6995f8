"""The commands that fetch, write and ingest raw files."""
