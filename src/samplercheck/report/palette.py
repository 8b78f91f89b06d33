"""Colours. An engine keeps one throughout; they are Okabe and Ito's, safe for colour blindness."""

INK, FAINT, BAND = "#22272e", "#8b949e", "#e3e7eb"
ENGINES = {
    "reference": "#d55e00",
    "candidate": "#d55e00",
    "pymc": "#0072b2",
    "stan": "#009e73",
    "cmdstan": "#cc79a7",
    "exact": "#22272e",
    "baseline": "#0072b2",
}
MARKERS = {"pymc": "o", "stan": "s", "cmdstan": "^", "exact": "D", "baseline": "o"}
CHAINS = ("#d55e00", "#7a3000", "#f0a868", "#b8860b", "#a33b20", "#5c4a32", "#e8c170", "#ff8a50")


def colour(engine: str) -> str:
    return ENGINES.get(engine, FAINT)
