"""The heap and flash of following and uploading over TLS: python tests/trials/network_heap.py [follow upload]

It builds 32-bit MicroPython with the firmware frozen and with mbedTLS as an RP2040 has it: allocating from
the same heap. The site's chain has Let's Encrypt's RSA key sizes, the receiver has 90 days of data, and
the heap is the budget less what must stay spare.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import sites
from vigil_host.deploy import bundle
from vigil_host.deploy.toolchain import freezing, sources, steps
from vigil_host.measure.bench import heap, history
from vigil_host.runtime import MicroPython

_CONFIG = """#define MBEDTLS_CIPHER_MODE_CTR
#define MBEDTLS_TIMING_C
#define MBEDTLS_ECP_NIST_OPTIM
#define MICROPY_MBEDTLS_CONFIG_BARE_METAL (1)
#include "extmod/mbedtls/mbedtls_config_common.h"
#undef MBEDTLS_ENTROPY_HARDWARE_ALT
#undef MBEDTLS_NO_PLATFORM_ENTROPY
"""
# Debian's sources come without micropython-lib, whose `ssl` is as thin a layer over `tls` as this.
_SSL = b"""import tls
from tls import CERT_REQUIRED, PROTOCOL_TLS_CLIENT
class SSLContext:
    def __init__(self, protocol):
        self._context = tls.SSLContext(protocol)
    def load_verify_locations(self, cadata):
        self._context.load_verify_locations(cadata)
    def wrap_socket(self, link, **options):
        return self._context.wrap_socket(link, **options)
"""
_FLAGS = (
    "-DMICROPY_FLOAT_IMPL=MICROPY_FLOAT_IMPL_FLOAT -DMICROPY_TRACKED_ALLOC=1 "
    "-msse2 -mfpmath=sse -Wno-error -g0"
)


def build():
    tree = sources.micropython_dir()
    home = steps.folder(f"unix32-tls-{steps.digest(sources.identity(tree), _CONFIG, _FLAGS)}")
    with steps.locked(home):
        freezing.stage(freezing.frozen_sources() | {"ssl.py": _SSL}, home / "modules")
        freezing.forget_frozen(home / "build")
        (home / "manifest.py").write_text('include("$(MPY_DIR)/extmod/asyncio")\nfreeze("modules")\n')
        if not (home / "chip_tls.h").exists():
            (home / "chip_tls.h").write_text(_CONFIG)
        steps.run(
            *("make", steps.JOBS, "-C", tree / "ports/unix", "MICROPY_FORCE_32BIT=1", "MICROPY_PY_FFI=0"),
            *("MICROPY_PY_BTREE=0", "MPY_CROSS_FLAGS=-march=x86", f"CFLAGS_EXTRA={_FLAGS} -I{home}"),
            *(
                r"MBEDTLS_CONFIG_FILE=\"chip_tls.h\"",
                f"BUILD={home}/build",
                f"FROZEN_MANIFEST={home}/manifest.py",
            ),
            cwd=home,
            env={"MICROPY_MPYCROSS": str(sources.mpy_cross(tree))},
        )
    return MicroPython([home / "build/micropython"], frozen=True)


def _started(role, site, root, interpreter, heap_kb):
    start = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
    options = {"runtime": interpreter, "heap_kb": heap_kb, "expose": ["vigil.ui.shell.Shell"], "start": start}
    sim = sites.receiver(role, site, roots=[root], **options)
    sim.power_off()
    months = {name: data for name, data in history.data_files().items() if not name.startswith("tables/")}
    sim.flash.write({"followed/" * (role == "follow") + name: data for name, data in months.items()})
    sim.power_on()
    site.entries.clear()
    site.treatments.clear()
    if role == "follow":
        for step in range(288):
            site.add(120 + step % 9, 300 * step)
            if step % 2:
                site.treat(300 * step, insulin=0.1, eventType="Correction Bolus")
        sim.run(120)
    else:
        sim.set_clock(sim.now)
        sim.pair()
        sim.wear(range(120, 150, 3))
    return sim


def measure(role, interpreter, heap_kb):
    """A new handshake and a reading on every screen. Returns the screens on which either failed."""
    authority = sites.Authority(heavy=True)
    with sites.Site(authority.context()) as site:
        site.mischief = lambda it: it.send(*it.answer()) and "count=24" in it.path  # hang up after each poll
        with _started(role, site, authority.root, interpreter, 1024) as twin:
            ways = heap._find_ways(twin)
        with _started(role, site, authority.root, interpreter, heap_kb) as sim:
            sim.set(screen_timeout_s=600)
            heap._load_probe(sim)
            failed, fullest = [], (0, "")
            for name, way in ways.items():
                sim.screen(wake=True)
                sim.evaluate(f"probe.go_home(shell) or probe.follow(shell, '{way}')")
                before = site.connections
                site.add(125) if role == "follow" else sim.reading(125)
                sim.run(55 if role == "follow" else 20)
                fullest = max(fullest, (sim.heap().used_bytes, name))
                problem = sim.evaluate("(shell.receiver.uploader or shell.receiver.link).problem")
                if problem or site.connections == before:
                    failed.append(f"{name} ({problem})")
                sim.run(5 if role == "follow" else 280)
            faults = sim.status()["faults"]
            print(f"{role}: {len(ways)} screens, {site.connections} handshakes in a heap of {heap_kb} KB")
            print(f"  most held between requests: {fullest[0] / 1024:.0f} KB, on {fullest[1]}")
            print(f"  failed on {len(failed)}: {failed[:5]}; faults {faults}; boots {len(sim.device.boots)}")
            print(*sim.crashes(), sep="\n")


if __name__ == "__main__":
    code = {
        name: text for name, text in freezing.package_sources().items() if "/net/" in name or "/site." in name
    }
    print(
        "Network code as .mpy:",
        sum(len(bundle.compile_module(*one, "armv6m")) for one in code.items()),
        "bytes",
    )
    interpreter = build()
    for word in sys.argv[1:] or ("follow", "upload"):
        role, _, heap_kb = word.partition("=")
        measure(role, interpreter, int(heap_kb or heap.HEAP_KB - heap.SPARE_KB))
