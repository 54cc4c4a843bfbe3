"""WFDB records: headers, segments and signal files."""
