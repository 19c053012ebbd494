"""A user's text as a message may show it: with no control character and no secret."""

import re

from plant.schema import is_control

SECRETS = re.compile(
    r"""\b(?!https?://[\w.-]+(:[0-9]+)?")[a-z]{2,10}://[^\s"]+  # an address beyond its host
    |[^\s":]{1,99}:[^\s"]{1,99}@[^\s"]+                       # user:password@host
    |(CWA-)?[0-9a-f]{8}(-[0-9a-f]{4}){2}[\w-]*|CWA-[\w-]+
    |(?=[a-z0-9]{16})(?=[0-9]*[a-z])([a-z]*[0-9]){3}[a-z0-9]*  # a long run of letters and digits
    """,
    re.IGNORECASE | re.VERBOSE,
)
MAX_QUOTED = 40


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(ascii(c)[1:-1] if is_control(c) else c for c in text)


def without_secrets(text: str) -> str:
    return SECRETS.sub("…", text)


def quoted(text: str) -> str:
    """Short, and in quotes. Long headings often differ only at their ends."""
    safe = without_secrets(text[:500])
    if len(safe) > MAX_QUOTED:
        safe = f"{safe[: MAX_QUOTED * 2 // 3]}…{safe[-MAX_QUOTED // 3 :] * (len(text) <= 500)}"
    return f'"{printable(safe)}"'
