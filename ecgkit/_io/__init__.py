"""Reading and writing recordings. Long ones are passed along in pieces, never held whole."""
