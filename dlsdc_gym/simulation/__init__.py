"""The compiled step that every environment shares, what it shows, and pictures of it."""
