"""The findings, pages and tables that the command line writes. Nothing here is public."""

from ._analysis import Corrections as Corrections
from ._analysis import Findings as Findings
from ._analysis import Settings as Settings
from ._analysis import examine as examine
from ._analysis import without_subject as without_subject
from ._pages import render_index as render_index
from ._pages import render_record as render_record
from ._summary import EPISODES as EPISODES
from ._summary import FEATURES as FEATURES
from ._summary import INDEX as INDEX
from ._summary import OK as OK
from ._summary import SUMMARY as SUMMARY
from ._summary import Row as Row
from ._summary import encode_episodes as encode_episodes
from ._summary import encode_features as encode_features
from ._summary import encode_summary as encode_summary
from ._summary import is_current as is_current
from ._summary import is_measured as is_measured
from ._summary import make_row as make_row
from ._summary import records_with_results as records_with_results
from ._words import percent as percent

__all__: list[str] = []
