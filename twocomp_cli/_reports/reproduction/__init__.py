"""How the reproduction of arXiv:2603.04280 is presented: tables, files and the report."""

from twocomp_cli._reports.reproduction.report import findings, html_report
from twocomp_cli._reports.reproduction.tables import TABLES, summary
