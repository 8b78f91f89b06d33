"""Colours, markers and line styles. Each engine has the same ones in every plot."""

from samplercheck import engine_specs

INK, FAINT, BAND = "#22272e", "#8b949e", "#e3e7eb"
ENGINES = {name: engine.colour for name, engine in engine_specs.ENGINES.items()}
ENGINES |= {"candidate": "#d55e00", "baseline": "#0072b2"}
MARKERS = {name: engine_specs.ENGINES[name].marker for name in engine_specs.BASELINES} | {
    "baseline": "o"
}
LINE_STYLES = {name: spec.line_style for name, spec in engine_specs.ENGINES.items()}
CHAINS = ("#d55e00", "#7a3000", "#f0a868", "#b8860b", "#a33b20", "#5c4a32", "#e8c170", "#ff8a50")


def colour(engine: str) -> str:
    return ENGINES.get(engine, FAINT)
