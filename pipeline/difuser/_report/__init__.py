"""What a run hands back: tables, HTML, plots and files."""
