"""How the reproduction of arXiv:2603.04280 is presented: tables, files and the report."""
