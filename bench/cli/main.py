"""The dynocell command. Each command imports what it needs when it runs, so that --help is quick."""

import typer

from bench import __version__
from bench.cli import judging, running
from bench.cli.outcomes import command

app = typer.Typer(
    help="Run the WHTC and WHSC of UN Regulation No. 49 on a dynamometer, and judge them. Try: dynocell demo",
    epilog="Exit codes: 0 passed, 1 not valid, 2 refused before anything moved, 3 not finished or not judgeable.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for function in (
    running.demo,
    running.sim,
    running.run,
    judging.reference,
    judging.validate,
    judging.report,
    judging.export,
):
    app.command()(command(function))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dynocell {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    pass


def main() -> None:
    app(prog_name="dynocell")
