"""The two DNS messages that find a name's IPv4 address (RFC 1035)."""

from vigil.net import Failure

_ADDRESS = b"\0\1\0\1"  # type A, class IN


def question(host: str, ident: bytes) -> bytes:
    labels = [bytes([len(label)]) + label for label in host.encode().split(b".")]
    return ident + b"\1\0\0\1\0\0\0\0\0\0" + b"".join(labels) + b"\0" + _ADDRESS


def address(asked: bytes, answer: bytes) -> str:
    """The first in the answer, which may give aliases before it. Raises Failure."""
    try:
        at = len(asked) if answer[5] else 12  # multicast DNS need not repeat the question
        for _ in range(answer[7] if answer[:2] == asked[:2] else 0):
            while 0 < answer[at] < 192:
                at += answer[at] + 1
            at += 12 if answer[at] else 11  # past the name, its type, class, life and length
            if answer[at - 10 : at - 8] == _ADDRESS[:2]:
                return f"{answer[at]}.{answer[at + 1]}.{answer[at + 2]}.{answer[at + 3]}"
            at += answer[at - 2] << 8 | answer[at - 1]
    except IndexError:
        pass
    raise Failure("unreachable")
