"""Reading and writing recordings. Long recordings are processed in blocks, never loaded whole.

``formats`` has one module or subpackage for each file format. ``text`` and ``infer`` work out what
a file does not state: the layout of a table, the sampling rate, the leads and their units. The
modules at this level are the plumbing that all formats share.
"""
