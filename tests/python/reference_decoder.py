"""A reader of ftq's bytes written from docs/formats.md alone, with NumPy and without ftq."""

import io
import re
import struct
from pathlib import Path

import numpy as np
from xxhash import xxh3_64_intdigest as checksum

SPECIFICATION = (Path(__file__).parents[2] / "docs/formats.md").read_text()
MANIFEST_HEAD = 192
LEVELS, TRELLIS_LEVELS = (
    {
        int(bits): (float(unit), float(distortion), np.array(magnitudes.split(), int))
        for bits, unit, distortion, magnitudes in re.findall(
            r"^\| (\d) \| (\S+) \| (\S+) \| ([\d ]+) \|$", part, re.M
        )
    }
    for part in SPECIFICATION.split("## Trellis codes")
)


def trellis_numbers(values, width):
    """The index of each code's level, among the positive magnitudes and then the negative ones."""
    p = np.pad(values & 1, ((0, 0), (3, 0)))
    subset = 2 * (p[:, 3:] ^ p[:, 2:-1] ^ p[:, :-3]) + p[:, 1:-2]
    if width == 1:
        return np.array([1, 0, 2, 3])[subset]
    return values // 2 * 4 + np.where(values >> (width - 1), 3 - subset, subset)


def words(state):
    while True:
        state = z = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


def paley(m):
    def chi(value, prime):
        return 1 if value % prime in {root * root % prime for root in range(1, prime)} else -1

    if m != 28:
        return np.array(
            [[1 if i * j == 0 else chi(i + j - 2, m - 1) for j in range(m)] for i in range(m)]
        )
    c = np.array(
        [
            [0 if i == j else 1 if i * j == 0 else chi(i - j, 13) for j in range(14)]
            for i in range(14)
        ]
    )
    p = np.kron(c, [[1, 1], [1, -1]]) + np.kron(np.eye(14), [[1, -1], [-1, -1]])
    return p * p[:, :1] * p[:1]


def bits_of(data):
    return np.unpackbits(np.asarray(data, np.uint8), axis=-1, bitorder="little")


class Decoder:
    def __init__(self, blob):
        magic, version, paper, codec, self.qjl, metric, self.bits, centered, self.dim, seed = (
            struct.unpack_from("<4sH6BIQ", blob)
        )
        self.trellis, self.uniform, codec = codec // 2 == 1, codec // 2 == 2, codec % 2
        assert (magic, version, codec) in ((b"FTQQ", 1, 0), (b"FTQQ", 2, 1))
        assert checksum(blob[:-8]) == int.from_bytes(blob[-8:], "little")
        self.center = np.frombuffer(blob, "<f4", self.dim, 24) if centered else 0
        self.omits_center = codec == 1 and metric != 2
        (axes,) = struct.unpack_from("<I", blob, 24 + 4 * self.dim) if codec else (self.dim,)
        self.axes = np.eye(self.dim)
        if axes < self.dim:
            stored = np.frombuffer(blob, "<i2", axes * self.dim, 56 + 4 * self.dim)
            self.axes = stored.reshape(axes, self.dim) / 32767
        self.factors = 1 + (self.qjl and self.bits > 1) + (centered or metric == 2)

        shapes = [(m << k, m) for m in ((1,) if paper else (1, 12, 20, 28)) for k in range(3, 17)]
        self.n, m = min(shape for shape in shapes if shape[0] >= max(axes, 32))
        hadamard = paley(m)
        while len(hadamard) < self.n:
            hadamard = np.kron(hadamard, [[1, 1], [1, -1]])
        generator = words(seed)

        def rotation():
            matrix = np.eye(self.n)
            for _ in range(1 if paper else 3 if self.n < 512 else 2):
                stream = np.array([next(generator) for _ in range(-(-self.n // 64))], "<u8")
                signs = 1 - 2.0 * bits_of(stream.view(np.uint8))[: self.n]
                matrix = hadamard * signs / np.sqrt(self.n) @ matrix
            return matrix

        self.rotation, self.sketch_rotation = rotation(), rotation()

    def parts(self, codes):
        """Each part's scale × levels, in the space of the first rotation; and its distortion."""
        stream = bits_of(codes[:, : self.n * self.bits // 8])
        scales = codes[:, self.n * self.bits // 8 :].copy().view("<f4")
        widths = [width for width in ([self.bits - 1, 1] if self.qjl else [self.bits]) if width]
        for i, width in enumerate(widths):
            own, stream = np.split(stream, [self.n * width], axis=1)
            values = own.reshape(len(codes), self.n, width) @ (1 << np.arange(width))
            _, distortion, magnitudes = (TRELLIS_LEVELS if self.trellis else LEVELS)[width]
            values = trellis_numbers(values, width) if self.trellis else values
            levels = np.concatenate([magnitudes, -magnitudes])[values]
            if self.uniform:
                levels, distortion = 2.0 * values.astype(np.int8) + 1, 5.2e-5
            y = scales[:, i : i + 1] * levels
            yield (y @ self.sketch_rotation if self.qjl and i == len(widths) - 1 else y), distortion

    def unbiased(self, codes):
        return (sum(y for y, _ in self.parts(codes)) @ self.rotation)[:, : self.dim]

    def decode(self, codes):
        *first, (last, distortion) = self.parts(codes)
        y = sum(y for y, _ in first) + (1 - distortion) * last
        r = (y @ self.rotation)[:, : len(self.axes)] @ self.axes
        if self.omits_center:
            direction = self.center / np.linalg.norm(self.center)
            r += (codes[:, -4:].copy().view("<f4") - r @ direction[:, None]) * direction
        return r + self.center


def read_index(data):
    """The decoder, the ids and the codes."""
    magic, version, blob_size, rows, _, body_sum, header_sum = struct.unpack_from(
        "<8sIIQQ16xQQ", data
    )
    assert (magic, body_sum, header_sum) == (b"FTQINDEX", checksum(data[64:]), checksum(data[:56]))
    assert version in (1, 2)
    decoder = Decoder(data[64 : 64 + blob_size])
    room, n = -(-rows // 64) * 64, decoder.n
    planes = np.frombuffer(data, np.uint8, offset=64 + -(-blob_size // 64) * 64)
    ids, factors, blocks, rest, _ = np.split(
        planes, room * np.cumsum([8, 4 * decoder.factors, n // 8, (decoder.bits - 1) * n // 8])
    )
    floats = factors.reshape(decoder.factors, room, 4).swapaxes(0, 1).reshape(room, -1)
    codes = join_planes(decoder, unblock(blocks, n), rest.reshape(room, -1), floats)
    return decoder, ids.view("<i8")[:rows], codes[:rows]


def unblock(blocks, n):
    return blocks.reshape(-1, n // 8, 32, 2).transpose(0, 3, 2, 1).reshape(-1, n // 8)


def join_planes(decoder, signs, rest, floats):
    packed = np.hstack([rest, signs])
    if not decoder.qjl:
        stream = bits_of(packed).reshape(-1, decoder.bits, decoder.n).swapaxes(1, 2)
        packed = np.packbits(stream.reshape(len(packed), -1), axis=1, bitorder="little")
    return np.hstack([packed, floats])


def extent(data, at):
    """The bytes that the extent at the start of `at` names."""
    offset, size, expected = struct.unpack_from("<3Q", at)
    assert size == 0 or checksum(data[offset : offset + size]) == expected
    return data[offset : offset + size]


def arrays(part, *sizes):
    """Each starts at a multiple of 64 bytes."""
    starts = np.cumsum([0, *(-(-size // 64) * 64 for size in sizes)])
    assert starts[-1] == len(part)
    return [
        np.frombuffer(part, "u1", size, start) for size, start in zip(sizes, starts, strict=False)
    ]


def read_segment(data, decoder, record):
    rows, slots, blocks, lists = struct.unpack_from("<4Q", record)
    n, clustered = decoder.n, lists > 0
    rescaled = decoder.blob[11] == 1 and decoder.blob[9] != 2 and decoder.blob[7:9] == bytes(2)
    ids, _, scales, rest = arrays(
        extent(data, record[32:]),
        8 * rows,
        4 * slots,
        4 * rows * rescaled,
        rows * (decoder.bits - 1) * n // 8,
    )
    block_size = 64 * (n // 8 + 4 * decoder.factors + 4 * clustered)
    _, _, places, entries = arrays(
        extent(data, record[56:]),
        16 * lists,
        8 * blocks * clustered,
        4 * rows * clustered,
        blocks * block_size,
    )
    places = places.view("<u4") if clustered else np.arange(rows)
    entries = entries.reshape(blocks, -1)
    signs = unblock(entries[:, : 8 * n], n)[places]
    floats = entries[:, 8 * n :].reshape(blocks, -1, 64, 4)[
        places // 64, : decoder.factors, places % 64
    ]
    if rescaled:
        floats[:, 0] = scales.reshape(rows, 4)
    return ids.view("<i8"), join_planes(
        decoder, signs, rest.reshape(rows, -1), floats.reshape(rows, -1)
    )


def read_manifest(data):
    headers = [data[at : at + 64] for at in (0, 4096)]
    whole = [h for h in headers if struct.unpack("<Q", h[56:])[0] == checksum(h[:56])]
    header = max(whole, key=lambda h: struct.unpack_from("<Q", h, 16))
    assert header[:12] in (b"FTQINDEX\3\0\0\0", b"FTQINDEX\4\0\0\0")
    return extent(data, header[24:])


def read_links(data):
    """The links of each node of the graph, with its patches applied."""
    manifest = read_manifest(data)
    (segments,) = struct.unpack_from("<Q", manifest, 8)
    nodes, degree = struct.unpack_from("<2I", manifest, 136)
    record = -(-(-(-Decoder(extent(data, manifest[16:])).n // 128) * 32 + 16) // 64) * 64
    graph, end = extent(data, manifest[160:]), MANIFEST_HEAD + 112 * segments
    links = np.frombuffer(graph, "<u4", offset=len(graph) // (record + 4 * degree) * record)
    listed = [struct.unpack_from("<Q", manifest, at + 104)[0] for at in range(192, end, 112)]
    for at in range(end + 4 * sum(listed), len(manifest), 24):
        patch = extent(data, manifest[at:])
        before, after = struct.unpack_from("<2I", patch)
        assert before * degree == len(links)
        words = np.frombuffer(patch, "<u4", offset=8 + (after - before) * record)
        new, changes = np.split(words, [(after - before) * degree])
        links = np.concatenate([links, new])
        links[changes[::3] * degree + changes[1::3]] = changes[2::3]
    return links.reshape(nodes, degree)


def read_commit(data):
    """The ids and the codes of the live rows in a committed file."""
    manifest = read_manifest(data)
    (count,) = struct.unpack_from("<Q", manifest, 8)
    decoder = Decoder(extent(data, manifest[16:]))
    decoder.blob = extent(data, manifest[16:])
    listed = np.frombuffer(manifest, "<u4", offset=MANIFEST_HEAD + 112 * count)
    parts = []
    for record in (manifest[MANIFEST_HEAD + 112 * i :] for i in range(count)):
        ids, codes = read_segment(data, decoder, record)
        bitmap = np.frombuffer(extent(data, record[80:]), "u1")
        own, listed = np.split(listed, struct.unpack_from("<Q", record, 104))
        removed = [*np.flatnonzero(np.unpackbits(bitmap, bitorder="little")), *own]
        parts.append((np.delete(ids, removed), np.delete(codes, removed, axis=0)))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def read_clusters(data):
    """The default probes for ten rows, the centroids, and each row's lists."""
    rows, count, dim = struct.unpack_from("<16xQ8xQ36xI", data)
    tail = data[-(36 + count * (4 * dim + 4) + 8 * rows) :]
    centroids = np.frombuffer(tail, "<f4", count * dim, 36).reshape(count, dim)
    homes = np.frombuffer(tail[-8 * rows :], "<u4").reshape(rows, 2)
    for_ten, most = struct.unpack_from("<I16xI", tail)
    return for_ten if for_ten <= most else count, centroids, homes


def read_cache(data):
    """The keys and the values of a KV cache, from the first token that it keeps."""
    magic, version, heads, *dims, key_bits, value_bits, _, _, exact, tokens, seed = (
        struct.unpack_from("<8s4I2H3I2Q", data)
    )
    assert (magic, checksum(data[:-8])) == (b"FTQCACHE", *struct.unpack("<Q", data[-8:]))
    stream = io.BytesIO(data[56:-8])

    def take(dtype, *shape):
        size = np.dtype(dtype).itemsize * int(np.prod(shape))
        return np.frombuffer(stream.read(size), dtype).reshape(shape)

    first, codec, scale_bytes = 0, 0, 4
    if version == 2:
        first, codec, scale_bytes = struct.unpack("<8xI8x2B2x", stream.read(24))
    blobs = [
        struct.pack(
            "<4sH6BIQ",
            b"FTQQ",
            1,
            0,
            2 * codec * (codec < 2 or bits == 8),
            0,
            0,
            bits,
            0,
            dim,
            seed,
        )
        for bits, dim in zip((key_bits, value_bits), dims, strict=True)
    ]
    decoders = [Decoder(blob + struct.pack("<Q", checksum(blob))) for blob in blobs]
    rows = [np.dtype([("words", "<i2", -(-dim // 32) * 32), ("step", "<f4")]) for dim in dims]

    def floats(row, part):
        return row["words"][..., : dims[part]] * row["step"][..., None]

    def decoded(part, count):
        packed = decoders[part].n * decoders[part].bits // 8
        codes = take("u1", count, packed + scale_bytes)
        if scale_bytes == 2:
            scales = codes[:, packed:].copy().view("<u2").astype("<u4") << 15
            codes = np.hstack([codes[:, :packed], scales.view("u1")])
        return decoders[part].unbiased(codes) if count else np.zeros((0, dims[part]))

    def page():
        if version == 1:
            own = [
                (floats(take(rows[0], 1), 0) + decoded(0, 256), decoded(1, 256))
                for _ in range(heads)
            ]
            return map(np.array, zip(*own, strict=True))
        count, bases = map(int, take("u1", 4)[:2])
        center_of, base_of = take("u1", 256), take("u1", count)
        centers = np.zeros((256, heads, dims[0]))
        centers[:count] = decoded(0, count * heads).reshape(count, heads, dims[0])
        centers[:count] += floats(take(rows[0], bases, heads), 0)[base_of]
        keys, values = zip(*[(decoded(0, 256), decoded(1, 256)) for _ in range(heads)], strict=True)
        return keys + centers[center_of].swapaxes(0, 1), np.array(values)

    cells = take("<u4", exact).astype(int) - first
    kept = take([("0", rows[0]), ("1", rows[1])], exact, heads)[cells >= 0]
    take(rows[0], heads * (version - 1))
    pages = [page() for _ in range(first, tokens, 256)]
    assert stream.read() == b""
    for part, own in enumerate(zip(*pages, strict=True)):
        x = np.concatenate(own, axis=1)[:, : tokens - first]
        x[:, cells[cells >= 0]] = floats(kept[str(part)], part).swapaxes(0, 1)
        yield x
