"""Price books: their schema, the formats they come in, and which row applies."""
