"""Short names must not make two attributes of one object into one."""

from vigil_host.deploy.toolchain import freezing
from vigil_host.deploy.toolchain.tight import tightened

BASE = b"""
class Base:
    def __init__(self): self._first = 1
    def first(self): return self._first
"""
CHILD = b"""
class Child(Base):
    def set(self): self._second = 2
    def second(self): return self._second
"""
MEDDLER = b"""
def mark(other): other._third = 3
"""
ALONE = b"""
class Alone:
    def set(self): self._fourth = 4
"""


def test_a_base_a_subclass_and_an_outsider_keep_their_attributes_apart():
    sources = tightened({"base.py": BASE, "child.py": CHILD, "meddler.py": MEDDLER, "alone.py": ALONE})
    found = {}
    for text in sources.values():
        exec(text, found)
    child, alone = found["Child"](), found["Alone"]()
    child.set(), alone.set(), found["mark"](child)
    assert (child.first(), child.second(), len(vars(child))) == (1, 2, 3)
    assert set(vars(alone)) < set(vars(child))  # but unrelated classes share a name


def test_the_names_inside_micropythons_own_ssl_stay():
    assert b"context._context.verify_callback" in freezing.frozen_sources(is_tight=True)["vigil/net/site.py"]
