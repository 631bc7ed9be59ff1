"""The `dlsdc` command. Each subcommand is a module with `add_arguments(parser)` and `run(args) -> int`."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from dlsdc_gym import __version__
from dlsdc_gym.base.errors import InputError

_COMMANDS = {
    "compare": "run policies on identical seeds and rank them against the optimum",
    "savings": "find what managed charging would save a site, and rank its options",
    "list": "show the scenarios and policies, with their options",
    "inspect": "show what is read from a log, price file, load file or tariff",
    "bill": "price a load file under a tariff, month by month",
    "report": "write the HTML report of a result folder",
    "train": "train an agent with Stable-Baselines3",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = [*(sys.argv[1:] if argv is None else argv)]  # Once imported, `list` here is the submodule.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows pipe has no φ or ≤, nor every user's text.
            stream.reconfigure(errors="replace")
    parser = argparse.ArgumentParser(prog="dlsdc", description="EV charging under a demand charge.")
    parser.add_argument("--version", action="version", version=f"dlsdc-gym {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    try:
        for name, summary in _COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
            if words[:1] == [name]:  # Load only what this command needs.
                module = importlib.import_module(f".{name}", __name__)
                module.add_arguments(command)
                command.set_defaults(run=module.run)
        args = parser.parse_args(words or ["--help"])
        return args.run(args)
    except InputError as error:
        print(f"dlsdc: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"dlsdc: {f'{error.filename}: {error.strerror}' if error.filename else error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resumes = words[:1] in (["compare"], ["savings"]) and any(
            word.partition("=")[0] == "--out" for word in words
        )
        print("\ndlsdc: stopped." + " The same command goes on from here." * resumes, file=sys.stderr)
        return 130
