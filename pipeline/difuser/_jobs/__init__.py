"""The stages of each command in order, for the command and the API alike."""
