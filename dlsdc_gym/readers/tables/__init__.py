"""From the bytes of any file to columns of text, and from text to numbers and times."""
