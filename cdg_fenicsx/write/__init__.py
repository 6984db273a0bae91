"""The summary, tables, field files and figures."""
