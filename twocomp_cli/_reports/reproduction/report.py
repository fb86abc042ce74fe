"""The HTML report: each published number beside ours. Every verdict in it is computed."""

from collections.abc import Iterator, Mapping, Sequence

from baselines._paper import (
    ACCURACIES,
    DRAWN_ACCURACIES,
    FRESH_LOGS,
    ITERATIONS,
    PERIODS,
    STANDARD_ERRORS,
    STARTS,
    SWEEPS,
    UNITS,
    Reproduction,
    published,
    summarise,
)
from twocomp_cli._figures import LIKELIHOOD_FIGURE, POLICY_FIGURES
from twocomp_cli._reports.reproduction import page
from twocomp_cli._reports.reproduction.tables import largest_gap_stderr
from twocomp_env._model import SHORT_NAMES

_EXCHANGED = "U1's wear"


def html_report(results: Reproduction, pictures: Mapping[int, bytes]) -> str:
    """The page, with the PNG of each figure inside it."""

    def figures(*numbers: int) -> str:
        captions = {1: LIKELIHOOD_FIGURE} | {n: text for n, (_, text) in POLICY_FIGURES.items()}
        return page.figures(*((pictures[n], f"Figure {n}: {captions[n]}") for n in numbers))

    parts = [
        page.paragraph(
            "Section 6 of Zhang, Castro and Gamiz, “Maintenance optimization of a two-component "
            f"system with mixed observability”, recomputed by twocomp with seed {results.seed}. "
            "Shaded columns hold the paper's numbers. U1's state j is seen; p is the belief that "
            "U2 has failed."
        ),
        page.bullets(findings(results)),
        page.heading("Estimation: Figure 1 and Table 1"),
        figures(1),
        *_estimates(results),
        page.heading("The four values"),
        *_values(results),
        page.heading("The drivetrain: Figures 2 and 3"),
        figures(2, 3),
        *_drivetrain(results),
        page.heading("The baselines: Table 3"),
        *_gaps(results),
        page.heading("Dependence: Figures 4 and 5"),
        figures(4, 5),
        *_dependence(results),
        page.heading("The sensor: Figures 6 and 7"),
        figures(6, 7),
        *_accuracy(results),
    ]
    return page.document("A reproduction of arXiv:2603.04280", parts)


def findings(results: Reproduction) -> Iterator[str]:
    """The results in a few sentences."""
    differences = [value.difference_percent for value in results.values]
    shares = [value.stopping_rule_percent for value in results.values]
    yield (
        f"The four published values are {min(differences):.3f}% to {max(differences):.3f}% below "
        f"the proved optima. The paper's stopping rule explains {min(shares):.0f}% to "
        f"{max(shares):.0f}% of each difference."
    )
    yield (
        "The policy for the published estimates, run on the true drivetrain, costs "
        f"{results.estimated_policy.gap_percent:.3f}% over the optimum."
    )
    totals = summarise(results.instances)[published.TOTAL]
    for policy, name in enumerate(("single_threshold", "double_threshold"), start=1):
        ours, theirs = totals[name][1], published.GAPS[published.TOTAL][policy - 1][1]
        verdict = "is reproduced" if abs(ours - theirs) < 0.1 * theirs else "is not reproduced"
        yield f"Policy {policy}'s mean gap of {theirs:.2f}% {verdict}: ours is {ours:.2f}%."
    yield (
        f"Policy 3's rows give a mean gap of {published.POLICY_3_MEAN_OF_ROWS:.2f}%. Read as "
        f"coupling blind, ours is {totals['coupling_blind'][1]:.2f}%; read as two independent "
        f"parts, {totals['independent'][1]:.2f}%."
    )
    unordered = [instance.name for instance in results.instances if not instance.ordered]
    yield "Optimum <= single threshold <= double threshold " + (
        f"FAILS on {', '.join(unordered)}."
        if unordered
        else f"holds on all {len(results.instances)} instances, within {STANDARD_ERRORS} standard "
        "errors."
    )
    yield _accuracy_verdict(results)


def _estimates(results: Reproduction) -> Iterator[str]:
    heights = [trace[-1] for trace in results.estimation.traces]
    behind = sum(height < max(heights) - 1 for height in heights)
    yield page.paragraph(
        f"We simulate {UNITS} histories of {PERIODS} periods without "
        f"maintenance, and run Baum-Welch from {STARTS} starts for at most "
        f"{ITERATIONS} iterations; {behind} of the starts are then still more than 1 "
        "below the best log-likelihood. The paper's sample is not available, so the "
        "estimates cannot match digit for digit. The spread over starts says only whether the "
        "starts agree. An estimate's real uncertainty is its spread over samples, here over "
        f"{FRESH_LOGS} fresh ones."
    )

    def spread(mean: float, sd: float | None) -> str:
        return f"{mean:.3f} ({'-' if sd is None else format(sd, '.3f')})"

    yield page.table(
        [
            "Entry",
            "True",
            "Published mean (SD over starts)",
            "Our mean (SD over starts)",
            "Our best start",
            "SD over samples",
            "Their distance from the truth, in such SDs",
        ],
        (
            [
                each.parameter,
                f"{each.true:.3f}",
                spread(each.published_mean, each.published_sd),
                spread(each.mean, each.sd_over_starts),
                f"{each.best_start:.3f}",
                f"{each.sd_over_logs:.3f}",
                f"{(each.published_mean - each.true) / each.sd_over_logs:+z.1f}",
            ]
            for each in results.estimation.estimates
        ),
    )


def _values(results: Reproduction) -> Iterator[str]:
    gap = max((value.upper - value.lower) / value.upper for value in results.values)
    yield page.paragraph(
        f"Each optimum is proved to a relative {gap:.0e}. The grid method is the paper's: value "
        "iteration with a step of 0.002, stopped when no value changes by 0.001. We start it from "
        "zero and interpolate linearly; the paper does not say what it does. The stopping rule's "
        "share is the distance from the stopped value to the grid's limit, as a part of the "
        "distance from the published value to the optimum."
    )
    yield page.table(
        [
            "Model",
            "Published",
            "Optimum",
            "Difference",
            "Grid, stopped (sweeps)",
            "Grid, at its limit",
            "Stopping rule's share",
            f"Grid, after {SWEEPS} sweeps",
        ],
        (
            [
                value.model,
                f"{value.published:.2f}",
                f"{value.upper:.4f}",
                f"{value.difference_percent:.3f}%",
                f"{value.grid:.4f} ({value.grid_iterations})",
                f"{value.grid_limit:.4f}",
                f"{value.stopping_rule_percent:.0f}%",
                f"{value.grid_after_fixed_sweeps:.4f}",
            ]
            for value in results.values
        ),
    )
    met = [v.model for v in results.values if round(v.grid_after_fixed_sweeps, 2) == v.published]
    yield page.paragraph(
        f"Stopping after {SWEEPS} sweeps gives every published digit for: "
        f"{', '.join(met) or 'none'}. The paper mentions no such limit, so this is a conjecture. "
        "It gives no set-up cost or discount for those of section 6.3; we use 2 and 0.95."
    )


def _drivetrain(results: Reproduction) -> Iterator[str]:
    true, estimated, printed = (
        results.solutions[f"drivetrain{suffix}"].upper
        for suffix in ("", "-estimated", "-as-printed")
    )
    policy = results.estimated_policy
    yield page.paragraph(
        "These use replacement costs of 100 for U1 and 30 for U2. The paper prints them the other "
        f"way round, which gives an optimum of {printed:.2f}, not its "
        f"{published.VALUES['drivetrain']}."
    )
    yield page.paragraph(
        f"The two optima differ by {100 * (estimated / true - 1):.2f}% (published: 2.75%). That "
        "is the error in the forecast of the cost, not the price of acting on the estimates. For "
        "the price, we run the estimated model's policy, with its own filter, on the true system. "
        f"It costs {policy.cost:.3f} (standard error {policy.stderr:.3f}), which is "
        f"{policy.gap_percent:.3f}% over the true optimum of {true:.3f}."
    )


def _gaps(results: Reproduction) -> Iterator[str]:
    def spread(gaps: Sequence[float]) -> str:
        return " / ".join(f"{gap:z.2f}" for gap in gaps)

    rows = []
    for (factor, choice), ours in summarise(results.instances).items():
        first, second, third = map(spread, published.GAPS[factor, choice])
        single, double, *readings = map(spread, ours.values())
        label = f"{factor} {choice or ''}" + " †" * (factor == _EXCHANGED) + " ‡" * (not choice)
        rows.append([label, first, single, second, double, third, *readings])
    yield page.paragraph(
        "Percent over the optimum, as least / mean / greatest. Each baseline is tuned for each "
        "instance. Policy 3 is read in two ways: “independent” joins two one-component optima, as "
        "the paper's text describes, and “coupling blind” is the joint optimum of a model in which "
        "U1 does not wear U2. The largest standard error of a gap is "
        f"{largest_gap_stderr(results):.3f} points."
    )
    names = [name.replace("_", " ").capitalize() for name in published.POLICIES]
    first, second, third = (f"Policy {policy}, published" for policy in (1, 2, 3))
    yield page.table(["Choice", first, names[0], second, names[1]], (row[:5] for row in rows))
    yield page.table(["Choice", third, *names[2:]], ([row[0], *row[5:]] for row in rows))
    yield page.paragraph(
        "† As printed. Policies 2 and 3 agree with the other rows only if their columns are "
        "exchanged here. ‡ As printed. Policy 3's total does not follow from its rows, which give "
        f"a mean of {published.POLICY_3_MEAN_OF_ROWS} and a greatest gap of 2.39."
    )
    instances = (
        [
            instance.name,
            f"{instance.upper:.4f}",
            *(f"{score.gap_percent:z.3f}" for score in instance.scores.values()),
            "yes" if instance.ordered else "NO",
        ]
        for instance in results.instances
    )
    yield page.folded(
        f"All {len(results.instances)} instances",
        page.table(["Instance", "Optimum", *names, "In order"], instances),
    )


def _dependence(results: Reproduction) -> Iterator[str]:
    def policy(name: str, j: int) -> str:
        first, *rest = results.solutions[name].regions(j)
        later = (f"{SHORT_NAMES[region.action]} from {region.start:.4f}" for region in rest)
        return ", ".join([SHORT_NAMES[first.action], *later])

    yield page.paragraph(
        "What is replaced as p rises. The paper observes that without dependence, joint "
        "replacement stops paying in U1's middle states, and names replacing U1 alone as what "
        "takes its place. We find replacing U2 alone."
    )
    states = range(results.solutions["base"].model.u1_states)
    yield page.table(
        ["j", "base", "independent"],
        ([j, policy("base", j), policy("independent", j)] for j in states),
    )


def _accuracy(results: Reproduction) -> Iterator[str]:
    thresholds = results.accuracy.thresholds
    yield page.paragraph(
        "The paper does not state its two sensors. We draw accuracies of 0.9 and 0.7, on either "
        f"side of the base case's 0.8. {_accuracy_verdict(results)} The table gives the p from "
        "which U2 is replaced."
    )
    yield page.table(
        ["j", *(f"Accuracy {accuracy}" for accuracy in thresholds)],
        (
            [j, *(f"{p:.4f}" for p in row)]
            for j, row in enumerate(zip(*thresholds.values(), strict=True))
        ),
    )


def _accuracy_verdict(results: Reproduction) -> str:
    def verdict(accuracies: Sequence[float]) -> str:
        states = ", ".join(map(str, results.accuracy.falls(accuracies)))
        outcome = f"has exceptions at j = {states}" if states else "holds for every j"
        return f"between {accuracies[0]} and {accuracies[-1]} it {outcome}"

    return (
        "The paper finds that U2's threshold rises with the sensor's accuracy: "
        f"{verdict(DRAWN_ACCURACIES)}; {verdict(ACCURACIES)}."
    )
