"""Find the files at a path, unpack and decode them, and split them into tables of cells."""
