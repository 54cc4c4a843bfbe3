"""Which channels of a file are surface ECG leads."""
