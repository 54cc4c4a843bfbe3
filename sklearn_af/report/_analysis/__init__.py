"""From a file to all that its report and its rows of the tables say."""

from ._clock import Clock
from ._corrections import Corrections
from ._episode_rows import EPISODE_COLUMNS
from ._findings import Findings, examine
from ._pieces import Pieces
from ._settings import Settings
from ._warnings import without_subject
