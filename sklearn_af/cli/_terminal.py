"""Lines for the terminal and for logs."""

import re
import sys
from collections.abc import Sequence

from tqdm import tqdm

_MOST_NAMED = 10


def say(line: str) -> None:
    """Write a line of progress, above the bar if there is one."""
    tqdm.write(printable(line), file=sys.stderr)


def some(names: Sequence[str]) -> str:
    """List the first few names, and count the rest."""
    n_more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {n_more:,} more" if n_more > 0 else "")


def printable(text: str) -> str:
    """Spell out what a terminal would obey or could not show."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
