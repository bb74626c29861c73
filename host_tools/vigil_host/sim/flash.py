"""The receiver's flash as the host sees it: a LittleFS image in a file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from littlefs import LittleFS

from vigil_host.deploy.flash_image import file_system

_ROOT = PurePosixPath("/data")


class Flash:
    """File names are relative to the firmware's data folder. Write only while the receiver is off."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def format(self, size_kb: int) -> None:
        self.path.write_bytes(b"\xff" * (size_kb * 1024))
        with self._opened(save=True, mount=False) as volume:
            volume.format()

    def read(self) -> dict[str, bytes]:
        files = {}
        with self._opened() as volume:
            for folder, _, names in volume.walk("/"):
                for path in (PurePosixPath(folder, name) for name in names):
                    with volume.open(str(path), "rb") as file:
                        files[str(path.relative_to(_ROOT))] = file.read()
        return files

    def write(self, files: Mapping[str, bytes | None]) -> None:
        """None removes a file."""
        with self._opened(save=True) as volume:
            for name, data in files.items():
                path = _ROOT / name
                if data is None:
                    volume.remove(str(path))
                    continue
                volume.makedirs(str(path.parent), exist_ok=True)
                with volume.open(str(path), "wb") as file:
                    file.write(data)

    def copy_to(self, folder: Path) -> None:
        for name, data in self.read().items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)

    @contextmanager
    def _opened(self, save: bool = False, mount: bool = True) -> Iterator[LittleFS]:
        storage = bytearray(self.path.read_bytes())
        volume = file_system(storage)
        if mount:
            volume.mount()
        yield volume
        if save:
            self.path.write_bytes(storage)
