"""Executes a notebook with papermill, and leaves a copy that is the same on every machine."""

import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

import nbformat
import papermill
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines
from papermill.log import logger

_BANNER = "> **SYNTHETIC data.** This run exercises the code. It says nothing about real ECG."
_WIDGET = "application/vnd.jupyter.widget-view+json"
_CELL_FILE = re.compile(r"\S*ipykernel_\d+\S\d+\.py")
_HOW_IT_RAN = re.compile(r"^(output|scheduler|jobs|retrain) = .*\n", re.M)


class _WidgetlessEngine(Engine):
    """Does not answer Output widgets, so what they would capture stays in the cell.

    nbclient answers them on the channel where it awaits the cell's reply, and now and then misses
    that reply and waits for ever (jupyter/nbclient#312).
    """

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        client = PapermillNotebookClient(
            nb_man,
            kernel_name=kernel_name,
            log=logger,
            timeout=None,
            startup_timeout=options["start_timeout"],
            coalesce_streams=True,
            shutdown_kernel="immediate",  # TensorFlow takes seconds to unload.
            # What native libraries print goes to the terminal, and not into the cells.
            extra_arguments=["--log-level=ERROR", "--IPKernelApp.capture_fd_output=False"],
        )
        client.widget_registry = {}
        return client.execute()


papermill_engines.register("ecgkit", _WidgetlessEngine)


def _without_paths(text: str) -> str:
    for folder, name in ((sys.prefix, "<env>"), (Path.cwd(), "."), (Path.home(), "~")):
        text = text.replace(f"{folder}{os.sep}", f"{name}/")
    return _CELL_FILE.sub("<cell>", text)


def _tidy(path: Path, synthetic: bool) -> None:
    """Take out times, random ids, local paths and dead widgets (progress bars)."""
    notebook = nbformat.read(path, as_version=4)
    language = {"name": "python"}
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": language}
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = {"tags": tags} if tags else {}
        if tags == ["injected-parameters"]:
            cell.id, cell.source = "injected-parameters", _HOW_IT_RAN.sub("", cell.source)
        if cell.cell_type == "code":
            for output in cell.outputs:
                if output.output_type == "stream":
                    output.text = _without_paths(output.text)
            cell.outputs = [
                output
                for output in cell.outputs
                if output.get("text", "shown").strip() and _WIDGET not in output.get("data", ())
            ]
    if synthetic:
        notebook.cells.insert(0, nbformat.v4.new_markdown_cell(_BANNER, id="synthetic"))
    nbformat.write(notebook, path)


def run(notebook: Path, executed: Path, parameters: dict[str, Any]) -> None:
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        papermill.execute_notebook(
            notebook,
            executed,
            parameters,
            engine_name="ecgkit",
            kernel_name="python3",
            progress_bar={"desc": notebook.stem, "leave": False, "disable": None},
            request_save_on_cell_execute=False,
            cwd=notebook.parent,
        )
    finally:
        if executed.exists():
            _tidy(executed, parameters["synthetic"])
