"""What the command line and the console share for output: phrases, pages and exports."""
