"""A result as text, JSON, Markdown, a table or an HTML report, each from the result alone."""
