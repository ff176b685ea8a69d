import time

from tricache import Client, Deletion, TricacheError, UsageError
from tricache.readers.corpus import Corpus
from tricache.transport import DEFAULT_TARGET
from tricache.writing import DEFAULT_TIMEOUT, in_write_parts
from tricache_cli import options
from tricache_cli.output import print_json, print_notes, progress_line


def put(
    *sources: options.InputPath,
    target: options.Target = DEFAULT_TARGET,
    timeout: options.WriteTimeout = DEFAULT_TIMEOUT,
    encoding: options.Encoding = None,
    json: options.Json = False,
) -> None:
    """Add documents to a running cluster, or replace those of the same ids.

    When it ends, they are durable and every search reflects them. If it stops part way, it says how
    many were written, and running it again is harmless.

    Example: `tricache put new-articles.jsonl`

    Args:
        sources: Files or folders as `tricache index` takes them, or - for standard input. A line
            like {"id": "7", "delete": true} deletes that document.
    """
    if not sources:
        raise UsageError("No documents were given. Name JSON Lines files or folders of them.")
    started, corpus = time.monotonic(), Corpus(sources, encoding)
    done = {"puts": 0, "deletes": 0, "position": 0}
    with Client(target) as client, progress_line() as show:
        done["position"], size = client.status()["position"], corpus.size
        try:
            for part in in_write_parts(corpus.writes()):
                done["position"] = client.write(part, timeout=timeout)
                done["deletes"] += (deletes := sum(isinstance(write, Deletion) for write in part))
                done["puts"] += len(part) - deletes
                show("Writing", corpus.bytes_read, size, f"{done['puts']:,} documents")
        except (TricacheError, KeyboardInterrupt):
            print_notes([f"Stopped after the first {done['puts'] + done['deletes']:,} writes."])
            raise
    seconds = time.monotonic() - started
    print_notes(corpus.notes())
    if json:
        print_json({"documents": done.pop("puts"), **done, "seconds": round(seconds, 2)})
    else:
        deleted = f" and deleted {done['deletes']:,}" if done["deletes"] else ""
        print(
            f"Put {done['puts']:,} document{'s' * (done['puts'] != 1)}{deleted} in {seconds:.1f} s."
        )
