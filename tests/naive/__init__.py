"""The slow, obvious versions that kernels are checked against: one module per feature."""
