"""A protocol as another package would write it: each point is a file that holds a number."""

import asyncio
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from plc_bridge import (
    Bad,
    Device,
    DeviceSettings,
    Link,
    LinkError,
    Reader,
    Writer,
    decoder,
    encoder,
    qualified,
)
from supervisor import DeviceTable


class Files(Reader, Writer):
    def __init__(self, folder, points):
        self.folder, self.points = folder, points

    async def read(self):
        if not self.folder.is_dir():
            raise LinkError(f"there is no folder {self.folder}")
        return [await self._read(point) for point in self.points]

    async def _read(self, point):
        try:
            raw = float(await asyncio.to_thread((self.folder / point.address).read_text))
        except (OSError, ValueError):
            return Bad(f"{point} holds no number")
        return decoder(point)(raw)

    async def write(self, values):
        refused = {}
        for position, (point, value) in enumerate(zip(self.points, values, strict=True)):
            try:
                if value is not None:
                    raw = encoder(point, point.type or "float64")(value)
                    await asyncio.to_thread((self.folder / point.address).write_text, str(raw))
            except (OSError, ValueError) as error:
                refused[position] = str(error)
        return refused


class Folder(Device):
    def __init__(self, path):
        self.path = path

    def reader(self, points):
        return qualified(points, lambda plain: Files(self.path, plain))

    def writer(self, points):
        return Files(self.path, points)


class FolderLink(Link):
    def __init__(self, name, devices):
        self.name, self.devices = name, devices

    async def close(self):
        """No file is held open."""


@dataclass(frozen=True)
class FolderSettings(DeviceSettings):
    path: Path

    def address(self):
        return (self.path,)

    def point_problem(self, point, *, written):
        return None if point.table == "node" else f"{point} is no file name: give a node"

    def open_link(self, devices):
        return FolderLink(str(self.path), {name: Folder(self.path) for name in devices})


class FolderTable(DeviceTable):
    protocol: Literal["folder"]
    path: str
    """The folder with the files."""

    def settings(self, base, data_dir, *, secrets=True):
        return FolderSettings(base / self.path)
