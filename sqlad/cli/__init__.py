"""The command line. A command is one module, named below; it imports anything heavy only when it runs."""

import sys

import click

from sqlad.cli.demo import demo
from sqlad.cli.detect import detect
from sqlad.cli.messages import plain_messages
from sqlad.cli.monitor import monitor
from sqlad.cli.process import collect_less
from sqlad.cli.query import query
from sqlad.cli.serve import serve
from sqlad.spelling import spelled_for


def _print_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print("sqlad", version("sqlad"))
        except PackageNotFoundError:
            print("sqlad (not installed)")
        context.exit()


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[demo, detect, query, monitor, serve],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--version",
    is_flag=True,
    callback=_print_version,
    is_eager=True,
    expose_value=False,
    help="Show the version and exit.",
)
def app() -> None:
    """Find the stretches of a time series that have the wrong shape, from SQL."""


def main() -> None:
    collect_less()
    status = 0
    # Click's own `main` would print a line on Ctrl-C, and take any `EOFError` for one.
    with spelled_for("flags"), plain_messages():
        try:
            with app.make_context("sqlad", sys.argv[1:] or ["--help"]) as context:
                app.invoke(context)
        except click.exceptions.Exit as stop:
            status = stop.exit_code
        sys.stdout.flush()
    sys.exit(status)
