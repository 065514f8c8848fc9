"""The one report of quality, sweeps and studies: a web page that needs no other file, and a CSV beside it."""
