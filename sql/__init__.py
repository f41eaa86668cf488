"""The table macros, as .sql files."""
