"""The index: its files, how they are built, and search over them in process."""
