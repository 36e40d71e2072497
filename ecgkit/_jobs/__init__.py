"""The work behind the commands: cleaning one file, a batch with its journal, or a live stream."""
