"""Subsequence anomaly detection inside DuckDB."""
