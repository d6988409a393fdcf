"""Bytes to rows: sources, downloads, decoding, tables and workbooks."""
