"""Valid samplers in R and Python, written as students and researchers write theirs.

Each folder holds one model: its Stan or JAGS program, its scripts, and `labels.toml`, which says
where each script keeps its draws, what its log density is, and which lines make each update. The
scripts were written without regard to what the check of updates can follow, so that it can be
measured here.
"""

from validation.scripts.table import SCRIPTS, Script, Update

__all__ = ["SCRIPTS", "Script", "Update"]
