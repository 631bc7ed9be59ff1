"""One module for each file format. Each turns its format into a grid: a header and rows of text."""
