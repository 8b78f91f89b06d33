"""A result as text, JSON, Markdown or a table. The HTML report has a folder of its own."""
