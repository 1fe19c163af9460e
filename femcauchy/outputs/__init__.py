"""What is made of a solution: files, plots, the report and the short display."""
