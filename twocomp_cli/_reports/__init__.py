"""What the commands print and write: tables, numbers and pages."""

from typing import TYPE_CHECKING

from twocomp_cli._doors import on_first_use

if TYPE_CHECKING:
    from twocomp_cli._reports.advice import (
        advice_csv,
        advice_document,
        print_advice,
        warn_of_impossible,
    )
    from twocomp_cli._reports.advice_page import advice_html
    from twocomp_cli._reports.backtest import (
        backtest_document,
        load_backtest,
        print_backtest,
        save_backtest,
    )
    from twocomp_cli._reports.comparison import report_comparison
    from twocomp_cli._reports.diagnosis import diagnosis_document, print_diagnosis
    from twocomp_cli._reports.diagnosis_chart import diagnosis_figure
    from twocomp_cli._reports.fit import fit_document, print_fit
    from twocomp_cli._reports.fleet import (
        crew_rows,
        report_crews,
        report_fleet_comparison,
        report_fleet_solution,
    )
    from twocomp_cli._reports.output import WIDTH, note, print_json, print_table, progress, say
    from twocomp_cli._reports.reproduction import TABLES, findings, html_report, summary
    from twocomp_cli._reports.solution import report_grid, report_solution
    from twocomp_cli._reports.solving import optimum_with_progress, solve_with_progress
    from twocomp_cli._reports.sweep import point_document, point_row, print_sweep
else:
    __getattr__ = on_first_use(__name__)
