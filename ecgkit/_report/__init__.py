"""The before-and-after report, as HTML or PNG."""
