"""The report on a comparison: one page, for whoever decides."""

from auctionsim.reporting.content import Report
from auctionsim.studies.compare.result import Comparison

from .answer import answers, effects_table
from .assumptions import assumptions
from .chart import cost_against_share
from .reading import ComparisonView


def report_on(result: Comparison) -> Report:
    reading = ComparisonView(result)
    fit = result.summary["fit"]
    basis = f"the {fit['auctions']:,} auctions of {fit['file']}" if fit else "one scenario"
    return Report(
        title=f"Rules compared on {basis}",
        findings=answers(reading),
        notes=assumptions(reading),
        tables={reading.with_intervals("Effects"): effects_table(reading)},
        charts={"cost_against_share": cost_against_share(reading)},
        command=result.summary["command"],
        one_page=True,
    )
