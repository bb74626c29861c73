"""The heap and flash of following and uploading over TLS: python tests/trials/network_heap.py [follow upload]

It builds 32-bit MicroPython with the firmware frozen and with mbedTLS as an RP2040 has it: allocating from
the same heap. The site's chain has Let's Encrypt's RSA key sizes, and the receiver has 90 days of data.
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
_IN_USE = "(shell.receiver.uploader or shell.receiver.link)"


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
    sim.flash.write(dict.fromkeys(name for name in sim.flash.read() if name.startswith("journal/")))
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


def _reconnects(sim, site, role):
    """Whether a new handshake, and the next reading, go through. An uploader is as hurried as by a low."""
    before = site.connections
    sim.evaluate(_IN_USE + "._site.close()")
    if role == "follow":
        site.add(125)
    else:
        sim.evaluate(f"setattr({_IN_USE}, '_held_s', 1)")
        sim.reading(125)
    sim.run(50 if role == "follow" else 20)
    problem = sim.evaluate(_IN_USE + ".problem")
    sim.run(0 if role == "follow" else 280)
    return site.connections > before and problem in ("", "no_readings")


def measure(role, interpreter):
    authority = sites.Authority(heavy=True)
    with sites.Site(authority.context()) as site:
        with _started(role, site, authority.root, interpreter, 1024) as twin:
            ways = heap._find_ways(twin)
        with _started(role, site, authority.root, interpreter, heap.HEAP_KB) as sim:
            sim.set(screen_timeout_s=600)
            credit_bytes = heap._capacity_bytes(interpreter, heap.HEAP_KB) - sum(sim.heap()[:2])
            credit_bytes += heap._load_probe(sim)
            spare_kb, failed, closed = {}, [], []
            for name, way in ways.items():
                sim.screen(wake=True)
                least_bytes = sim.evaluate(f"probe.go_home(shell) or probe.follow(shell, '{way}')")[1]
                spare_kb[name] = (least_bytes + credit_bytes) / 1024
                depth = sim.evaluate("len(shell.stack)")
                if _reconnects(sim, site, role):
                    closed += [name] * (sim.evaluate("len(shell.stack)") < depth)
                else:
                    failed.append(name)
                    sim.evaluate("probe.go_home(shell)")
                    _reconnects(sim, site, role)
            fullest = min(spare_kb, key=spare_kb.get)
            print(f"{role}, in {heap.HEAP_KB} KB: at least {spare_kb[fullest]:.1f} KB spare, on {fullest}")
            print(f"  {spare_kb[next(iter(ways))]:.1f} KB on {next(iter(ways))}")
            print("  short:", {name: round(kb, 1) for name, kb in spare_kb.items() if kb < heap.SPARE_KB})
            print(f"  no connection on {len(failed)} of {len(ways)} screens {failed[:5]}")
            print(f"  {len(closed)} were closed to make room: {closed}")
            print(f"  faults: {sim.status()['faults']}", *sim.crashes(), sep="\n")
        for heap_kb in range(heap.HEAP_KB - heap.SPARE_KB, heap.HEAP_KB + 1, 5):
            with _started(role, site, authority.root, interpreter, heap_kb) as sim:
                sim.evaluate(heap._FORGET_CONSOLE)
                if all(_reconnects(sim, site, role) for _ in range(5)):
                    print(f"  handshakes on the home screen work in {heap_kb} KB")
                    break


if __name__ == "__main__":
    code = [one for one in freezing.package_sources().items() if "/net/" in one[0] or "/site." in one[0]]
    print("Network code as .mpy:", sum(len(bundle.compile_module(*one, "armv6m")) for one in code), "bytes")
    interpreter = build()
    for role in sys.argv[1:] or ("follow", "upload"):
        measure(role, interpreter)
