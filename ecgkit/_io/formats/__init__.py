"""One module for each file format. A new one is registered in ``file_types`` or ``writing``."""
