"""The command line: one module for each verb, with no logic of its own.

A verb's module imports the work inside its function, so that `--help` stays instant.
"""

import gc
import importlib
import logging
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import click

from decoder.support.errors import GraphcError, log
from graphc.jobs.interrupts import die_on_ctrl_c

VERBS = "compile decode spot align draw info check match generate export train adapt score".split()  # noqa: SIM905

SOME_FAILED, UNUSABLE, INTERRUPTED = 1, 2, 128 + signal.SIGINT


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"graphc.cli.{cmd_name}").command if cmd_name in VERBS else None


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="graphc")
def graphc() -> None:
    """Compile grammars into decoding graphs; recognise and align speech on them.

    Try: graphc decode my.gram my.wav
    """


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


def run(arguments: list[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    try:
        status = graphc.main(arguments, "graphc", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except click.ClickException as error:
        error.show()
    except GraphcError as error:
        log.error("%s", error)
    except MemoryError:
        log.error("out of memory; try a smaller input, or fewer --jobs")
    except BrokenPipeError:
        return SOME_FAILED
    except OSError as error:
        log.error("%s", error)
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    return UNUSABLE


def main() -> NoReturn:
    die_on_ctrl_c()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --jobs decides how many cores are used
    for name in ("stdout", "stderr"):
        setattr(sys, name, getattr(sys, name) or Path(os.devnull).open("w"))  # noqa: SIM115 (it may be closed)
        getattr(sys, name).reconfigure(encoding="utf-8", errors="backslashreplace")
    logging.getLogger("distributed.client").disabled = True  # it adds tracebacks to the faults that we report
    # Imports and large grammars make very many objects and few cycles, so collecting seldom pays.
    gc.set_threshold(500_000)
    status = run()
    if status == INTERRUPTED:  # a normal exit would wait for each worker to finish its file
        die_on_ctrl_c()
        if sys.platform == "win32":  # where the signal would end the process with status 3
            os._exit(INTERRUPTED)
        signal.raise_signal(signal.SIGINT)
    with suppress(OSError):  # what a closed pipe or a full disk did not take would fail again at exit
        sys.stdout.close()
    gc.freeze()
    sys.exit(status)
