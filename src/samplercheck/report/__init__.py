"""The HTML report: one file that opens offline, drawn from a result alone."""
