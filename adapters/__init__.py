"""The outside: weather services, SQLite and files."""
