"""Messages wait in `NAME_outbox` until every receiver has them. They are sent after the commit, on other threads."""

import atexit
import os
import threading
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import duckdb

from sqlad.errors import SqladWarning
from sqlad.quoting import identifier
from sqlad.receivers import TIMEOUT_SECONDS, DeliveryError, Receiver

PATIENCE_SECONDS = 2.0
"""How long a run waits for receivers that have been prompt so far."""


@dataclass
class Sender:
    """One receiver's deliveries from one outbox, for the life of the process."""

    receiver: Receiver
    queue: dict[str, str] = field(default_factory=dict)
    """Messages by id, oldest first."""
    delivered: set[str] = field(default_factory=set)
    """Ids that the outbox may not know to be delivered."""
    failure: str | None = None
    prompt: bool = True
    thread: threading.Thread | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    def send(self, messages: dict[str, str]) -> None:
        with self.lock:
            self.delivered &= messages.keys()
            self.queue = {key: message for key, message in messages.items() if key not in self.delivered}
            if self.queue and not self.thread:
                self.thread = threading.Thread(target=self._work, name="sqlad-notify", daemon=True)
                self.thread.start()

    def forget(self, key: str) -> None:
        with self.lock:
            self.queue.pop(key, None)
            self.delivered.discard(key)

    def _work(self) -> None:
        tried, failure, go_on = set[str](), None, True
        while True:
            with self.lock:
                key = next((key for key in self.queue if key not in tried), None) if go_on else None
                if key is None:
                    self.thread, self.failure = None, failure
                    return
                message = self.queue[key]
            tried.add(key)
            start = time.monotonic()
            try:
                self.receiver.send(message)
                with self.lock:
                    self.delivered.add(key)
            except DeliveryError as error:
                # Later messages wait, so that no closing overtakes its opening; but one bad message must not stop all.
                failure, go_on = str(error), error.refused
            except Exception as error:
                failure, go_on = f"sending failed ({type(error).__name__})", False
            self.prompt = time.monotonic() - start < PATIENCE_SECONDS

    def wait(self, deadline: float) -> None:
        if thread := self.thread:
            thread.join(max(deadline - time.monotonic(), 0))
            self.prompt = self.prompt and not thread.is_alive()


_senders: dict[tuple[str | None, str, str], Sender] = {}
_outboxes: dict[tuple[str | None, str], "Outbox"] = {}


@atexit.register
def _finish() -> None:
    """A script that makes one run and ends must still get its messages to a slow receiver, and only once."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    for (path, _), outbox in list(_outboxes.items()):
        for sender in outbox.senders:
            sender.wait(deadline)
        if path and os.path.isfile(path) and any(sender.delivered for sender in outbox.senders):
            with suppress(duckdb.Error), duckdb.connect(path) as con:
                outbox.record(con)


class Outbox:
    def __init__(self, con: duckdb.DuckDBPyConnection, table: str, receivers: Sequence[Receiver]) -> None:
        query = "SELECT path, database_name FROM duckdb_databases() WHERE database_name = current_database()"
        path, catalog = con.execute(query).fetchall()[0]
        self.name = table.removeprefix(identifier(catalog))
        self.senders = [_senders.setdefault((path, table, one.url), Sender(one)) for one in receivers]
        _outboxes[path, table] = self

    def table(self, con: duckdb.DuckDBPyConnection) -> str:
        """A later connection may know the file by another name."""
        return identifier(con.execute("SELECT current_database()").fetchall()[0][0]) + self.name

    def send(self, con: duckdb.DuckDBPyConnection) -> None:
        """Start to deliver all that waits."""
        self.record(con)
        waiting = con.execute(f"SELECT id, message, receipts FROM {self.table(con)} ORDER BY number").fetchall()
        for sender in self.senders:
            sender.send({key: text for key, text, receipts in waiting if sender.receiver.receipt(key) not in receipts})

    def wait(self, seconds: float = PATIENCE_SECONDS, for_all: bool = False) -> bool:
        """Give the receivers a moment, and warn of those that fail. Returns whether there is anything to record."""
        deadline = time.monotonic() + seconds
        for sender in self.senders:
            if for_all or sender.prompt:
                sender.wait(deadline)
            if (failure := sender.failure) and (left := len(sender.queue.keys() - sender.delivered)):
                count = "1 message waits" if left == 1 else f"{left:,} messages wait"
                warnings.warn(f"{count} for {sender.receiver.title}: {failure}", SqladWarning, 1)
        return any(sender.delivered for sender in self.senders)

    def record(self, con: duckdb.DuckDBPyConnection) -> None:
        """Note what has been delivered, and drop the messages that every receiver has."""
        table = self.table(con)
        # If another run is doing the same, the next run tries again.
        with suppress(duckdb.TransactionException):
            for key, stored in con.execute(f"SELECT id, receipts FROM {table}").fetchall():
                wanted = {sender.receiver.receipt(key): key in sender.delivered for sender in self.senders}
                receipts = {*stored, *(receipt for receipt, delivered in wanted.items() if delivered)}
                if receipts >= wanted.keys():
                    con.execute(f"DELETE FROM {table} WHERE id = ?", [key])
                elif len(receipts) > len(stored):
                    con.execute(f"UPDATE {table} SET receipts = ? WHERE id = ?", [sorted(receipts), key])
                for sender in self.senders:
                    if sender.receiver.receipt(key) in receipts:
                        sender.forget(key)
