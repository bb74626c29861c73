"""What takes the Pico W's flash, in whole LittleFS blocks."""

from dataclasses import replace
from typing import Any

from vigil_host.deploy import bundle, flash_image
from vigil_host.deploy.boards import DATA_DIR, EMULATED, PICO_W
from vigil_host.deploy.toolchain import rp2
from vigil_host.measure.bench import history


def _used_bytes(files: bundle.Files) -> int:
    system = flash_image.file_system(bytearray(flash_image.pack_files(PICO_W, files)))
    system.mount()
    return system.used_block_count * flash_image.BLOCK_BYTES


def frozen_bytes() -> int:
    """What the Pico W's sources add to the program of a plain Pico, which builds without a radio's."""
    return len(rp2.frozen_program(replace(EMULATED, is_tight=True))) - len(rp2.bare_program(EMULATED))


def measure() -> dict[str, Any]:
    tables, stock = bundle.table_files(), bundle.files(PICO_W)
    data = {f"{DATA_DIR}/{name}": contents for name, contents in history.data_files().items()}
    tables_bytes, stock_bytes, all_bytes = map(_used_bytes, (tables, stock, stock | data))
    return {
        "file_system_bytes": PICO_W.storage_bytes,
        "tables_bytes": tables_bytes,
        "mpy_firmware_bytes": stock_bytes - tables_bytes,
        "data_days": history.DAYS,
        "data_bytes": all_bytes - stock_bytes,
        "free_bytes": PICO_W.storage_bytes - all_bytes,
        "frozen_firmware_bytes": frozen_bytes(),
    }
