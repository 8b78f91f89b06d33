"""The notes that say how draws were read, and how their names were matched."""

from dataclasses import replace

from samplercheck.draws import Draws
from samplercheck.errors import counted, listed
from samplercheck.findings import GATES

MOST_LISTED = 20  # names left out for the same reason; more would bury the rest of the note


def with_reading_note(draws: Draws) -> Draws:
    """Add a note that gives the chains read, the assumptions made, and what was left out."""
    sizes = sorted({min(draws.lengths), max(draws.lengths)})
    sentences = [
        f"{draws.source} was read as {counted(len(draws.lengths), 'chain')} of "
        f"{' to '.join(f'{size:,}' for size in sizes)} draws.",
        *draws.assumed,
    ]
    reasons: dict[str, list[str]] = {}
    for name, reason in draws.ignored.items():
        reasons.setdefault(reason, []).append(name)
    if parts := [f"{listed(names, MOST_LISTED)} ({why})" for why, names in reasons.items()]:
        sentences.append(f"Set aside: {'; '.join(parts)}.")
    return draws.noting(GATES["reading"].finding(" ".join(sentences)))


def with_matches(draws: Draws, *matches: str) -> Draws:
    """Add phrases such as "b_1 as b[1]" to the one note that lists how names were matched."""
    if not matches:
        return draws
    earlier = next((finding for finding in draws.findings if finding.code == "matched"), None)
    opening = f"{earlier.message[:-1]};" if earlier else f"Matched in {draws.source}:"
    others = tuple(finding for finding in draws.findings if finding is not earlier)
    note = GATES["matched"].finding(f"{opening} {'; '.join(dict.fromkeys(matches))}.")
    return replace(draws, findings=(*others, note))
