"""One run's message: the incidents that opened and closed, as JSON and in words. See docs/monitor.md."""

import json
import re
import uuid
from datetime import UTC, datetime
from typing import Any

from sqlad.engine.watching import RETIRED
from sqlad.series.kinds import numbers

MOST_LISTED = 10
LONGEST_NAME = 80

# Chat services read these as markup, mentions or links, so in words they become their full-width look-alikes.
_MARKUP = re.compile(r"[<>&@*~`|\[\]\\]|:(?=//)|(?<![^\W_])_|_(?![^\W_])")

Incident = dict[str, Any]


def compose(monitor: str, opened: list[Incident], closed: list[Incident]) -> tuple[str, str]:
    """A new message's id and JSON. Incidents come most severe first; one that came and went is in both lists."""
    message_id = uuid.uuid4().hex
    counts = [f"{len(group):,} {verb}" for verb, group in (("opened", opened), ("closed", closed)) if group]
    counts[0] = counts[0].replace(" ", " incident " if len(opened or closed) == 1 else " incidents ")
    title = f"{plain(monitor)}: {', '.join(counts)}"
    new = {incident["id"] for incident in opened}
    lines = []
    for verb, group in (("Opened", opened), ("Closed", [incident for incident in closed if incident["id"] not in new])):
        lines += [_line(verb, incident) for incident in group[:MOST_LISTED]]
        lines += [f"{verb}: {len(group) - MOST_LISTED:,} more"] if group[MOST_LISTED:] else []
    return message_id, json.dumps(
        {
            "id": message_id,
            "monitor": monitor,
            "created_at": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "title": title,
            "text": "\n".join([*lines, f"Message {message_id}"]),
            "opened": opened,
            "closed": closed,
        }
    )


def _line(verb: str, incident: Incident) -> str:
    key, start, end = incident["series"], incident["start_time"], incident["end_time"]
    names = key.values() if isinstance(key, dict) else [key]
    subject = "".join(f"{plain(str(name))}, " for name in names if name is not None)
    when = f"since {start}" if incident["ongoing"] else f"at {start}" if start == end else f"{start} to {end}"
    verb = "Opened and closed" if verb == "Opened" and not incident["ongoing"] else verb
    # But for a retirement, the reason ends with the channel's name.
    channel, ending = incident["channel"] or "", RETIRED * incident["reason"].endswith(RETIRED)
    reason = incident["reason"].removesuffix(ending).removesuffix(channel)
    figures = ""
    if incident["actual"] is not None and "expected about" not in reason:
        figures = "; {} where about {} was expected".format(*numbers(incident["actual"], incident["expected"]))
    return f"{verb}: {subject}{when}: {reason}{plain(channel)}{figures}{ending}"


def plain(name: str) -> str:
    """A user's text, on one line and harmless in any chat or mail."""
    name = name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME // 2]}…{name[-LONGEST_NAME // 2 :]}"
    name = "".join(character if character.isprintable() else " " for character in name)
    return _MARKUP.sub(lambda found: chr(ord(found[0]) + 0xFEE0), name)
