"""A listener written from docs/formats.md. It uses no code of the product, and no repair."""

import os
import socket
import struct
import zlib
from hashlib import blake2b

REQUEST, WELCOME, LISTENING, START, REPORT, ALIVE, END = range(7)
DONE, OTHER_PACK, BROKEN_RULE, BUSY, UNANSWERED, SILENT = range(6)
SIZES = {WELCOME: 28, START: 40, ALIVE: 0, END: 1}


def tag(secret, purpose, context, data):
    key = blake2b(context, key=blake2b(secret).digest(), person=purpose).digest()
    return blake2b(data, key=key, digest_size=16).digest()


class SecondListener:
    """Each step is a method, so that a test can stop after any. `said` is all that it sent."""

    def __init__(self, address, secret=b"", version=1):
        host, port = address.split(":")
        self.tcp = socket.create_connection((host, int(port)), timeout=20)
        self.udp = socket.socket(type=socket.SOCK_DGRAM)
        self.udp.bind((host, 0))
        self.udp.settimeout(20)
        self.secret, self.sent, self.received = secret, 0, 0
        self.said = struct.pack("<6sHB", b"CCLIVE", version, bool(secret)) + os.urandom(16)
        self.tcp.sendall(self.said)
        self.greetings = self.read(25) + self.said

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.tcp.close()
        self.udp.close()

    def read(self, size):
        data = b""
        while len(data) < size:
            if not (part := self.tcp.recv(size - len(data))):
                raise ConnectionResetError
            data += part
        return data

    def send(self, kind, fields):
        data = bytes([kind]) + fields
        data += tag(self.secret, b"listener", self.greetings, struct.pack("<Q", self.sent) + data)
        self.tcp.sendall(data)
        self.sent, self.said = self.sent + 1, self.said + data

    def expect(self, kind):
        while True:
            data = self.read(1)
            data += self.read(SIZES[data[0]])
            counted = struct.pack("<Q", self.received) + data
            assert self.read(16) == tag(self.secret, b"server", self.greetings, counted)
            self.received += 1
            if data[0] != ALIVE:
                assert data[0] == kind, data
                return data[1:]

    def ending(self):
        return self.expect(END)[0]

    def request(self, pack_id, user, file):
        self.send(REQUEST, pack_id + struct.pack("<II", user, file))

    def tune(self, port=None):
        self.run, self.stream, _, _, self.payload = struct.unpack("<16sI4sHH", self.expect(WELCOME))
        port = self.udp.getsockname()[1] if port is None else port
        self.send(LISTENING, struct.pack("<HI", port, 20))

    def datagram(self):
        while True:
            data = self.udp.recv(65_536)
            assert data[-16:] == tag(self.secret, b"datagram", self.run, data[:-16])
            if struct.unpack_from("<I", data) == (self.stream,):
                return data[:-16]

    def join_the_queue(self, pack_id, user, file):
        self.request(pack_id, user, file)
        self.tune()
        self.send(REPORT, self.datagram() + bytes(24))

    def frame(self):
        """For a frame in one layer."""
        self.stream, manifest_bytes = struct.unpack_from("<II", self.expect(START))
        sizes, symbols, heard, answered, header = {0: manifest_bytes}, {}, 0, 0, None

        def block(number):
            return b"".join(data for _, data in sorted(symbols[number].items()))[: sizes[number]]

        def lacks(number):
            return max(-(-sizes.get(number, 0) // self.payload) - len(symbols.get(number, ())), 0)

        while True:
            if len(data := self.datagram()) == 16 + self.payload:
                number, size = struct.unpack_from("<II", data, 4)
                assert size == sizes[number]
                symbols.setdefault(number, {})[int.from_bytes(data[12:16], "big")] = data[16:]
                heard += 1
            elif (mark := struct.unpack("<IQQ4I", data))[1] > answered:
                assert mark[2] == heard
                answered = mark[1]
                self.send(REPORT, data + struct.pack("<Q4I", heard, *map(lacks, mark[3:])))
                if not any(map(lacks, sizes)):
                    return header + b"".join(map(block, list(sizes)[1:]))
            if header is None and not lacks(0):
                largest, header_bytes, count = struct.unpack_from("<III", block(0))
                header = block(0)[12:][:header_bytes]
                lists = zlib.decompress(block(0)[12 + header_bytes :])
                assert lists[8 * count :] == bytes(count)
                total = -(-sum(struct.unpack_from(f"<{count}Q", lists)) // 8)
                for number, start in enumerate(range(0, total, largest), start=1):
                    sizes[number] = min(largest, total - start)
