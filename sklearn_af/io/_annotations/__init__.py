"""Beats and episodes, as the annotations of WFDB and EDF+ files hold them."""
