"""From a file to all that its report and its rows of the tables say."""

from ._clock import Clock as Clock
from ._corrections import Corrections as Corrections
from ._episode_rows import EPISODE_COLUMNS as EPISODE_COLUMNS
from ._findings import Findings as Findings
from ._findings import examine as examine
from ._pieces import Pieces as Pieces
from ._settings import Settings as Settings
from ._warnings import without_subject as without_subject
