"""The paper's tables and diagnostics, reproduced."""
