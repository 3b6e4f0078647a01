"""The `wdsrel` command. Nothing here imports a numerical library until a command runs."""
