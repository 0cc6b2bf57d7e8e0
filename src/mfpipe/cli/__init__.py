"""The command `mfpipe`. Each subcommand loads what it needs, so that `--help` is instant."""

import argparse
import os
import sys
from collections.abc import Sequence

import mfpipe
from mfpipe.console import print_anything
from mfpipe.errors import InputError

RUN_HELP = """usage: mfpipe run [CONFIG] [OPTIONS]

Run the workflow in this folder, on config.yaml if there is one, else on the shipped studies.
It uses all cores unless told otherwise. Any option of Snakemake's works; the usual ones are:

  --verbose            show every job (our own option)
  --refit              fit studies with a history from the start (our own option)
  --cores N            use N cores
  --configfile FILE    use another config
  --config KEY=VALUE   override a top-level key, as in --config run=[us_gdp]
  --dry-run            list the jobs without running them
  --keep-going         finish the other studies if one fails
  --report FILE.html   after a run, write Snakemake's own report of it
  --slurm              submit the jobs to a SLURM cluster (our own option)"""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="mfpipe", description="Monthly GDP from your own files.")
    parser.add_argument("--version", action="version", version=f"mfpipe {mfpipe.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser("init", add_help=False, help="write a config.yaml for your data")
    commands.add_parser("run", add_help=False, help="run the workflow in this folder")
    commands.add_parser("history", add_help=False, help="list the past runs, or compare two")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    command, rest = parser.parse_args(arguments[:1]).command, arguments[1:]
    print_anything()
    try:
        if command == "init":
            from mfpipe.cli.init import init

            return init(rest)
        if command == "history":
            from mfpipe.cli.history import history

            return history(rest)
        if {"-h", "--help"} & set(rest):
            print(RUN_HELP)
            return 0
        from mfpipe.cli.run import run

        return run(rest)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as in `mfpipe history | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return 130
