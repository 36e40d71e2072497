"""CSV and other delimited text, and the event file that ecgkit writes beside a CSV file."""
