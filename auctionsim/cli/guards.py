"""What holds for every command, whatever its options."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperOption

from auctionsim._util.paths import user_path
from auctionsim._util.progress import showing
from auctionsim.errors import AuctionError, DoubtfulValue, no_exit, shown
from auctionsim.io.storage.inputs import guarding_inputs


class GuardedCommand(TyperCommand):
    """A command that refuses repeated options, checks its paths, and shows progress."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse two values for an option that takes one. Click would silently use the last."""
        single = [
            copy(option)
            for option in self.params
            if isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
        ]
        lenient = copy(self)
        lenient.params = [p for p in self.params if p.name not in {o.name for o in single}]
        for option in single:
            option.multiple = True
            lenient.params.append(option)
        given, _, _ = lenient.make_parser(ctx).parse_args(list(args))
        for option in single:
            if len(values := dict.fromkeys(given.get(str(option.name), []))) > 1:
                raise AuctionError(
                    f"{option.opts[0]} is given more than once, as "
                    f"{' and '.join(map(shown, values))}; it takes one value, so keep only one"
                )
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """Check every path, and keep the files that they name from being replaced by results."""
        from .progress import display_on_stderr  # imports Rich, which --help can do without

        paths = []
        for parameter in self.params:
            value = ctx.params.get(parameter.name)
            if isinstance(value, Path):
                paths.append(user_path(value))
                ctx.params[parameter.name] = paths[-1]
        with guarding_inputs(paths), no_exit(), _printing_doubts(), showing(display_on_stderr()):
            return super().invoke(ctx)


@contextmanager
def _printing_doubts() -> Iterator[None]:
    """Print each warning of a doubtful value once, without Python's file name and source line."""
    printed: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if category is not DoubtfulValue:
            show_other(message, category, *place)
        elif str(message) not in printed:
            printed.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=DoubtfulValue):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
