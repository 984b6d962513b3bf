"""The commands of the command line. They load nothing heavy until they are called."""
