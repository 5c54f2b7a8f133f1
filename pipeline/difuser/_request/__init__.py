"""What the user asked, checked. `--help` imports from here, so this file imports nothing."""
