"""The `twocomp` command: arguments, tables and figures."""
