"""The command's exit statuses."""

STATUSES = {"agree": 0, "disagree": 1, "error": 2, "inconclusive": 3}
INTERRUPTED = 130  # as a shell reports a process that SIGINT ended
