"""Numba loops shared by detectors."""
