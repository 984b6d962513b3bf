"""Opens users' files, whatever their packing and encoding, and words what is wrong with them."""
