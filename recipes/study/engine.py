"""The papermill engine that runs our notebooks.

nbclient answers an Output widget on the channel where it awaits the cell's reply, and now and then
misses that reply and waits for ever (jupyter/nbclient#312). Executed copies keep no widgets, so
this engine does not answer them, and what they would capture stays in the cell.
"""

from typing import Any

from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines
from papermill.log import logger

NAME = "ecgkit"


class _WidgetlessEngine(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        client = PapermillNotebookClient(
            nb_man,
            kernel_name=kernel_name,
            log=logger,
            timeout=None,
            startup_timeout=options["start_timeout"],
            extra_arguments=["--log-level=ERROR"],
        )
        client.widget_registry = {}
        return client.execute()


papermill_engines.register(NAME, _WidgetlessEngine)
