"""`report.html`: one file that holds a calculation and needs no network."""
