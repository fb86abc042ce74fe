"""What the commands print and write: tables, numbers and pages."""
