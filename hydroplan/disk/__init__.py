"""Files that outlast mishaps: synced, read with their checksums, and in a folder that one run has to itself."""
