"""What holds for every command, whatever its options."""

from copy import copy
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperOption

from auctionsim._util.paths import user_path
from auctionsim._util.progress import showing
from auctionsim.errors import AuctionError, no_exit, shown
from auctionsim.io.storage.inputs import guarding_inputs


class GuardedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an option that takes one value and is given two, of which the last would win."""
        single = [
            copy(option)
            for option in self.params
            if isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
        ]
        listener = copy(self)
        listener.params = [p for p in self.params if p.name not in {o.name for o in single}]
        for option in single:
            option.multiple = True
            listener.params.append(option)
        given, _, _ = listener.make_parser(ctx).parse_args(list(args))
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
        with guarding_inputs(paths), no_exit(), showing(display_on_stderr()):
            return super().invoke(ctx)
