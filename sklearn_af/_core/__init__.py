"""Checks, messages, types, threads and workers."""

from ._checks import check_choice, check_flag, check_number, check_range, is_lead, listed_leads
from ._messages import (
    NoBeatsError,
    RecordingError,
    RecordingWarning,
    about,
    collect_warnings,
    emit,
    list_some,
    reason_of,
    summed_up,
    warn,
)
from ._threads import one_blas_thread
from ._typing import Array, PathName
from ._workers import anchored, is_receiving_a_task, run_batch
