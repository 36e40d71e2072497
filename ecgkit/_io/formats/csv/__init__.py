"""ecgkit's own CSV: the writer, and the events file beside it. ``_io.text`` reads it."""
