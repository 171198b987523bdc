"""Price books: their schema, the file formats that they come in, and how a task finds its row."""
