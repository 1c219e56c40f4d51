"""Authentication by keyed BLAKE2b (RFC 7693). With the empty key, it is only a checksum."""

from hashlib import blake2b
from hmac import compare_digest

TAG = 16


class Seal:
    """Tags for one purpose, in one run or connection, which `context` names."""

    def __init__(self, key: bytes, purpose: bytes, context: bytes) -> None:
        own_key = blake2b(context, key=blake2b(key).digest(), person=purpose).digest()
        self._fresh = blake2b(key=own_key, digest_size=TAG).copy

    def tag(self, data: bytes) -> bytes:
        state = self._fresh()
        state.update(data)
        return state.digest()

    def fits(self, data: bytes, tag: bytes) -> bool:
        return compare_digest(self.tag(data), tag)


def datagram_seal(key: bytes, run: bytes) -> Seal:
    return Seal(key, b"datagram", run)
