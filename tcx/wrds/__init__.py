"""CRSP from WRDS's PostgreSQL server, as a folder of files that ingest reads."""
