"""The report of a cleaned recording: an HTML page or a PNG picture."""
