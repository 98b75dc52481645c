"""Sums up a run, by suite and engine."""

from statistics import geometric_mean, median

from .measure import Figures

Results = dict[tuple[str, str], dict[str, Figures]]  # by suite and engine, then by query


def print_summary(results: Results) -> None:
    """Times, requests and bytes are those of the right answers."""
    print("\nsuite", "engine", "right", "against the floor", "median requests", "median kB", sep="\t")
    for (suite, engine), by_query in results.items():
        right = {query: figures for query, figures in by_query.items() if figures.verdict == "right"}
        floor = results.get((suite, "floor"), {})
        ratios = [max(right[query].total_s, 0.001) / floor[query].total_s for query in right if query in floor]
        slowdown = f"{geometric_mean(ratios):.1f}×" if ratios else "-"
        requests = f"{median(figures.requests for figures in right.values()):g}" if right else "-"
        kilobytes = f"{median(figures.kB for figures in right.values()):.1f}" if right else "-"
        print(suite, engine, f"{len(right)} of {len(by_query)}", slowdown, requests, kilobytes, sep="\t")
