"""`twocomp reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from twocomp_cli._commands.options import Json, Overwrite, Seed
from twocomp_cli._reports import print_json, print_table, progress, say


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the report, figures and tables.")
    ],
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Recompute section 6 of arXiv:2603.04280, beside the published numbers.

    Example: twocomp reproduce --out reproduction
    """
    from baselines._paper import published, reproduce_paper
    from twocomp_cli._figures import POLICY_FIGURES, paper_figure
    from twocomp_cli._reports import TABLES, findings, html_report, summary
    from twocomp_env._base import check_writable, save_figure, write_csv, write_text

    report = out / "report.html"
    figures = {number: out / f"figure{number}.png" for number in (1, *POLICY_FIGURES)}
    files = [report, *figures.values(), *(out / name for name in TABLES)]
    for path in files:
        check_writable(path, overwrite=overwrite)

    with progress("reproducing") as update:
        results = reproduce_paper(seed, update)
    for name, rows in TABLES.items():
        write_csv(out / name, rows(results), overwrite=overwrite)
    for number, path in figures.items():
        save_figure(paper_figure(number, results), path, overwrite=overwrite)
    pictures = {number: path.read_bytes() for number, path in figures.items()}
    write_text(report, html_report(results, pictures), overwrite=overwrite)

    document = summary(results)
    if as_json:
        print_json(document | {"files": list(map(str, files))})
        return
    print_table(
        ["model", "published", "optimum"],
        ([value.model, f"{value.published:.2f}", f"{value.upper:.4f}"] for value in results.values),
        align="lrr",
    )
    say("\nTable 3, percent over the optimum as least / mean / greatest:\n")
    printed = published.GAPS[published.TOTAL]
    print_table(
        ["baseline", "policy", "published", "ours"],
        (
            [
                name,
                policy,
                " / ".join(f"{gap:.2f}" for gap in printed[policy - 1]),
                " / ".join(f"{gap:z.2f}" for gap in document["table3"][name].values()),
            ]
            for name, policy in published.POLICIES.items()
        ),
        align="lrrr",
    )
    say()
    for sentence in findings(results):
        say(sentence)
    say(f"\nWrote {report}, with the figures and tables beside it.")
