"""The site, its clock, its tariff, its cars and its accounts. Nothing here reads or writes a file."""
