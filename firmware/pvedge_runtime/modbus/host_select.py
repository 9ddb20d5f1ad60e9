"""Waiting for a socket on Windows, which has no poll and where only `scan` and `probe` run."""

import select
import socket


def is_ready(connection: socket.socket, timeout_ms: int, writing: bool) -> bool:
    readers, writers = ([], [connection]) if writing else ([connection], [])
    return any(select.select(readers, writers, [connection], timeout_ms / 1000))
