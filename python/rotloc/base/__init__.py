"""What everything else stands on: errors, checks, arrays, tables, files and the compiled core."""
