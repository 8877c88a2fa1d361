"""Bytes to typed columns: folders, archives, encodings, delimiters and numbers."""
