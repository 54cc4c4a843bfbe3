"""Lines for the terminal and for logs."""

import re
import sys

from tqdm import tqdm

from ..recording import LIKELY
from ..report import Row, percent


def say(line: str) -> None:
    """Write a line of progress, above the bar if there is one."""
    tqdm.write(printable(line), file=sys.stderr)


def printable(text: str) -> str:
    """Spell out what a terminal would obey or could not show."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def describe_files(counts: dict[str, int]) -> str:
    """Say how many files there are with each extension."""
    return ", ".join(
        f"{count:,} {suffix or 'without extension'}" for suffix, count in counts.items()
    )


def describe_result(row: Row) -> str:
    """Give a record's main results, each with the doubt about it."""
    verdict = "" if row["ff_reliable"] else f", not reliable ({row['ff_reason']})"
    parts = [f"{row['ff_hz']:.1f} Hz{verdict}"]
    if row["af_burden"] is not None:
        parts.append(_describe_burden(row))
    if row["corrected"]:
        parts.append(f"with corrected {row['corrected']}")
    if row["warnings"]:
        parts.append("with warnings")
    return "; ".join(parts)


def _describe_burden(row: Row) -> str:
    text = f"AF burden {percent(row['af_burden'])}"
    if row["readable_fraction"] < 1:
        text += f" of the readable time, which is {percent(row['readable_fraction'])}"
    certainty = f"rhythm certainty {row['rhythm_certainty']:.2f}"
    is_doubtful = row["features"]["rhythm_certainty"] < LIKELY
    return f"{text} (uncertain: {certainty})" if is_doubtful else f"{text} ({certainty})"
