"""Inferring the layout of delimited text: its encoding, delimiter, header and columns."""
