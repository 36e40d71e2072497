"""Executes a notebook with papermill, and leaves a copy that is the same on every machine."""

import base64
import io
import logging
import os
import re
import sys
import threading
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_core.utils import ensure_event_loop
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines
from papermill.log import logger
from PIL import Image

_BANNER = "> **SYNTHETIC data.** This run exercises the code. It says nothing about real ECG."
_NOTEBOOKS = "../../../notebooks/"  # As seen from results/<profile>/<notebook>/.
_RECORD = (
    "> This is the record of a run. To edit the notebook, or to run it with another profile, open "
    "[notebooks/{name}]({folder}{name})."
)
_RELATIVE_LINK = re.compile(r"(?<=\]\()(?![#/]|\w+:)")
_WIDGET = "application/vnd.jupyter.widget-view+json"
_CELL_FILE = re.compile(r"\S*ipykernel_\d+\S\d+\.py")
_HOW_IT_RAN = ("output", "scheduler", "jobs", "retrain")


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
        return client.execute(cwd=options["folder"], env=os.environ | options["environment"])


papermill_engines.register("ecgkit", _WidgetlessEngine)


def _without_paths(text: str) -> str:
    for folder, name in ((sys.prefix, "<env>"), (Path.cwd(), "."), (Path.home(), "~")):
        text = text.replace(f"{folder}{os.sep}", f"{name}/")
    return _CELL_FILE.sub("<cell>", text)


def _in_256_colours(png: str) -> str:
    """A third of the size. The figure's own file, beside the notebook, keeps every shade."""
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(file := io.BytesIO(), "png")
    return base64.b64encode(file.getvalue()).decode()


def _changed_parameters(injected: str, defaults: str) -> list[str]:
    """The lines that papermill added, unless they repeat a default or change no result."""
    usual = {line.partition("  #")[0] for line in defaults.splitlines()}
    lines = injected.splitlines()[1:]  # The first is a heading.
    return [line for line in lines if line not in usual and line.split()[0] not in _HOW_IT_RAN]


def _tidy_outputs(outputs: list[Any]) -> list[Any]:
    """Take out local paths and dead widgets (progress bars), and shrink the figures."""
    for output in outputs:
        if output.output_type == "stream":
            output.text = _without_paths(output.text)
        elif "image/png" in output.get("data", ()):
            output.data["image/png"] = _in_256_colours(output.data["image/png"])
    shown = (output for output in outputs if output.get("text", "shown").strip())
    return [output for output in shown if _WIDGET not in output.get("data", ())]


def _tidy(path: Path, synthetic: bool) -> None:
    """Take out times and random ids, and point the reader and the links to ``notebooks/``."""
    notebook = nbformat.read(path, as_version=4)
    language = {"name": "python"}
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": language}
    notice = _RECORD.format(name=path.name, folder=_NOTEBOOKS) + f"\n>\n{_BANNER}" * synthetic
    cells = [nbformat.v4.new_markdown_cell(notice, id="notice")]
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = {"tags": tags} if tags else {}
        if tags == ["injected-parameters"]:
            if not (lines := _changed_parameters(cell.source, cells[-1].source)):
                continue
            cell.id, cell.source = "injected-parameters", "\n".join(["# In this run:", *lines])
        if cell.cell_type == "markdown":
            cell.source = _RELATIVE_LINK.sub(_NOTEBOOKS, cell.source)
        elif cell.cell_type == "code":
            cell.outputs = _tidy_outputs(cell.outputs)
        cells.append(cell)
    notebook.cells = cells
    nbformat.write(notebook, path)


def run(
    notebook: Path, executed: Path, parameters: dict[str, Any], environment: dict[str, str]
) -> None:
    """Only the kernel gets another folder and environment, so that threads can each run one."""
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
            folder=notebook.parent,
            environment=environment,
        )
    finally:
        if threading.current_thread() is not threading.main_thread():
            ensure_event_loop().close()  # Jupyter opens one in each thread, and leaves it open.
        if executed.exists():
            _tidy(executed, parameters["synthetic"])
