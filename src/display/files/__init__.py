"""Files that are read and written. Internal."""
