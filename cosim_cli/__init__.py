"""One thin file per command: options, progress, messages."""
