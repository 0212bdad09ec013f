"""The `pipeopt` command."""
