"""Arrow batches to NumPy and back, and registration with DuckDB."""
