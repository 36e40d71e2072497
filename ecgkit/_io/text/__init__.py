"""One reader for delimited text: decode, split, find the header, then the time and the leads."""
