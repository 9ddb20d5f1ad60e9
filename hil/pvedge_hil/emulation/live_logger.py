"""Serving a log as a logger in real time, so that a gateway can be tried with no plant."""

import asyncio
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from pymodbus.server import ModbusTcpServer

from pvedge_gateway.bundle.scaling import CHANNEL_UNITS
from pvedge_gateway.site import Site
from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.emulation.sites import Document, generic_site, on_one_bus
from pvedge_runtime.points import COUNT_LIMIT
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically

_LOOPBACK = "127.0.0.1"
_HEADER = "# Written by `pvedge simulate`. It points at a simulated logger, while that runs.\n"
_MOST_DECIMALS = 4


def simulate(
    frame: pd.DataFrame,
    site: Site | None,
    output: Path,
    tcp_port: int | None,
    seconds_per_row: float,
    on_ready: Callable[[Document], None],
) -> None:
    """Writes a site file for the simulated logger, tells `on_ready` its bus, and serves each row once."""
    if output.is_file() and not output.read_bytes().startswith(_HEADER.encode()):
        raise PvedgeError(f"{output} exists, and `pvedge simulate` did not write it. Choose another with -o.")
    site = site or _site_for(frame)
    if not any(channel in frame for channel in site.channels):
        raise PvedgeError("The log has none of the site's channels. Name its columns with --map.")
    logger = EmulatedLogger(Recording(Site.model_validate(on_one_bus(site, {"host": _LOOPBACK})), frame))

    def announce(bus: Document) -> None:
        write_atomically(output, _HEADER + "".join(_toml(on_one_bus(site, bus), ())))
        on_ready(bus)

    if tcp_port is None:
        _serve_serial(logger, len(frame), seconds_per_row, announce)
    else:
        asyncio.run(_serve_tcp(logger, len(frame), seconds_per_row, announce, tcp_port))


def _site_for(frame: pd.DataFrame) -> Site:
    channels = {}
    for name, column in frame.items():
        largest = column.abs().max()
        decimals = next((d for d in range(_MOST_DECIMALS, 0, -1) if not largest * 10**d >= COUNT_LIMIT), 0)
        channels[str(name)] = (CHANNEL_UNITS.get(str(name), ""), decimals)
    return generic_site(channels, frame)


def _serve_serial(
    logger: EmulatedLogger, rows: int, row_s: float, announce: Callable[[Document], None]
) -> None:
    from pvedge_hil.emulation.pty_port import PtyPort  # which only POSIX can load

    with tempfile.TemporaryDirectory(prefix="pvedge-simulate-") as directory:
        port = PtyPort(Path(directory, "tty"))
        try:
            announce({"port": str(port.path), "listen_s": 0})
            start = time.monotonic()
            while True:
                received = port.read(min(row_s, 1))
                row = int((time.monotonic() - start) / row_s)
                if row >= rows:
                    return
                logger.row = row
                port.write(logger.answer(received))
        finally:
            port.unplug()


async def _serve_tcp(
    logger: EmulatedLogger, rows: int, row_s: float, announce: Callable[[Document], None], port: int
) -> None:
    server = ModbusTcpServer(logger.devices, address=(_LOOPBACK, port), ignore_missing_devices=True)
    if not await server.listen():
        raise PvedgeError(f"Cannot listen on port {port}. Choose another, or --tcp 0 for any that is free.")
    try:
        listener: Any = server.transport
        announce({"host": _LOOPBACK, "tcp_port": listener.sockets[0].getsockname()[1]})
        for logger.row in range(rows):
            await asyncio.sleep(row_s)
    finally:
        await server.shutdown()


def _toml(table: Document, path: tuple[str, ...]) -> Iterator[str]:
    values = {key: value for key, value in table.items() if not isinstance(value, dict | None)}
    if path and values:
        yield f"\n[{'.'.join(path)}]\n"
    for key, value in values.items():
        yield f"{_key(key)} = {_value(value)}\n"
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _toml(value, (*path, _key(key)))


def _key(name: str) -> str:
    return name if name.isidentifier() and name.isascii() else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
