"""A Snakemake logger plugin that tells the `isopair` command how a run is going.

Snakemake finds it by this package's name. Each event is a line on standard output: `EVENT`, and
then a JSON object with one key.
"""

import json
import sys
from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

EVENT = "isopair: event: "
# How Snakemake says that it has taken an interrupt. It has no event for that.
STOPPING = "Terminating processes on user request"


class LogHandler(LogHandlerBase):
    # Snakemake's usual output stays, and goes into the study's log.
    writes_to_stream = False
    writes_to_file = False
    # Events are needed under --quiet too.
    has_filter = True
    has_formatter = True
    needs_rulegraph = False

    def emit(self, record: LogRecord) -> None:
        fields = vars(record)
        match fields.get("event"):
            case LogEvent.JOB_INFO:
                event = {"started": fields["rule_name"]}
            case LogEvent.JOB_ERROR:
                event = {"failed": fields["rule_name"]}
            case LogEvent.PROGRESS:
                event = {"share_done": fields["done"] / fields["total"]}
            case _ if str(record.msg).startswith(STOPPING):
                event = {"stopping": True}
            case _:
                return
        sys.stdout.write(f"{EVENT}{json.dumps(event)}\n")
        sys.stdout.flush()
