"""The process that makes one report: an `Order` on standard input, JSON on standard output."""

import json
import os
import sys
import threading


def main() -> None:
    from historian.reports.orders import Order

    order = Order.model_validate_json(sys.stdin.buffer.read())
    # The supervisor enforces the time limit too, but it may have been killed.
    limit = threading.Timer(order.time_limit + 10, os._exit, [1])
    limit.daemon = True
    limit.start()
    from historian.reports.archive import Archive

    archive = Archive(order)
    try:
        if order.job:
            archive.make(order.job)
        else:
            archive.prune()
            print(json.dumps([job.model_dump() for job in archive.due()]))
    except OSError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
