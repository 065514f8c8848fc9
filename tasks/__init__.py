"""All that the commands and the window do, for scripts too. Nothing here prints or loads Qt."""
