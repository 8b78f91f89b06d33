"""A suite on disk: its cases.toml, its data, and the code that users wrote."""
