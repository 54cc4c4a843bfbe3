"""The findings, pages and tables that the command line writes. Nothing here is public."""

from ._analysis import Corrections, Findings, Settings, examine, without_subject
from ._pages import render_index, render_record
from ._summary import (
    EPISODES,
    FEATURES,
    INDEX,
    OK,
    SUMMARY,
    Row,
    encode_episodes,
    encode_features,
    encode_summary,
    is_current,
    is_measured,
    make_row,
    records_with_results,
)
from ._words import percent

__all__: list[str] = []
