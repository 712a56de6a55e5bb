"""How objects show themselves at a prompt and in a notebook."""

from typing import TYPE_CHECKING

from auctionsim._util.text import counted

if TYPE_CHECKING:
    from auctionsim.reporting.content import Report


class Displayed:
    """A result, which shows the report that the terminal and the page would.

    A dataclass needs `repr=False` to inherit this, and its class a line in `reporting/held.py`.
    """

    def _report(self) -> "Report":
        from auctionsim.reporting.held import report_of  # reporting imports every result's class

        return report_of(self)

    def _tables(self) -> str:
        import pandas as pd  # a mechanism alone does without it

        return ", ".join(
            f"{name} ({counted(len(table), 'row')})"
            for name, table in vars(self).items()
            if isinstance(table, pd.DataFrame) and len(table) and not name.startswith("_")
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._report().title}. Tables: {self._tables()}>"

    def _repr_html_(self) -> str:
        from auctionsim.reporting.render.notebook import fragment

        return fragment(self._report(), self._tables())
