"""The process in which a Python model runs. It answers pickled requests on its standard streams."""

import faulthandler
import os
import pickle
import sys
import tempfile
from dataclasses import replace
from io import BufferedReader
from pathlib import Path
from typing import IO

from simcenter_gsa.simulation.models.functions.model import PythonModel
from simcenter_gsa.simulation.models.functions.observing import Observer
from simcenter_gsa.simulation.models.functions.returns import call, failure_from


def serve() -> None:
    """Load the model, and answer requests until the engine closes the pipe."""
    model: PythonModel = pickle.load(sys.stdin.buffer)
    requests, replies = _take_standard_streams()
    faulthandler.enable()
    # Python trusts cached code while size and time in seconds agree, which a quick edit defeats.
    sys.dont_write_bytecode = True
    sys.path[:] = dict.fromkeys([*model.import_path, *sys.path])
    home = model.workdirs.template if model.workdirs else model.surroundings.folder
    # A cluster's worker need not have the folder, if the model reads no files.
    home = home if home.is_dir() else Path(tempfile.gettempdir())
    observer = Observer(model.surroundings)
    try:
        _enter(home)
        with observer.watching():
            function = model.function.load()
    except (Exception, SystemExit) as error:
        _reply(replies, replace(failure_from(error), observed=observer.report()))
        return
    _reply(replies, None)
    while requests.peek(1):
        x, folder = pickle.load(requests)
        if folder:
            _enter(folder)
        with observer.watching():
            outcome = call(function, model.variables, x, model.vectorized)
        if folder:
            # Windows cannot delete a folder that a process is in.
            _enter(home)
        _reply(replies, replace(outcome, observed=observer.report()))


def _enter(folder: Path) -> None:
    os.chdir(folder)
    os.environ["PWD"] = str(folder)


def _take_standard_streams() -> tuple[BufferedReader, IO[bytes]]:
    """Whatever the model or its solver prints or reads must stay clear of the conversation."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if sys.platform != "win32":
        # A fork that kept the pipe open would hide this process's death from the engine.
        os.register_at_fork(after_in_child=replies.close)
    return requests, replies


def _reply(replies: IO[bytes], reply: object) -> None:
    sys.stdout.flush()
    pickle.dump(reply, replies)
    replies.flush()
