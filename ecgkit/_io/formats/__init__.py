"""One module or subpackage for each file format.

To add a format, write a module here whose ``read(path, fs)`` returns ``channels.Contents``, and
list it in ``file_types._FORMATS``. A writer is listed in ``writing._WRITERS``.
"""
