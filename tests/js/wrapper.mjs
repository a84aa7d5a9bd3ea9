import assert from "node:assert/strict";
import test from "node:test";
import { setTimeout } from "node:timers/promises";
import { Index, Quantizer } from "fast-turboquant";

const quantizer = new Quantizer({ dim: 64, bits: 8, metric: "l2" });
const rows = (count) => Float32Array.from({ length: 64 * count }, (_, i) => Math.sin(i * i));

test("bad input throws, names its cause and changes nothing", () => {
  const index = new Index(quantizer);
  index.add(rows(3));
  const before = index.toBytes();
  const cases = [
    [() => new Quantizer({ dim: 64, bits: 9 }), /bits/],
    [() => new Quantizer({ dim: 1.5 }), /dim must be an integer/],
    [() => new Quantizer({ dim: 64, metric: "dot" }), /one of ip, cosine, l2/],
    [() => new Quantizer({ dim: 64, bit: 4 }), /unknown option bit/],
    [() => new Index({}), /must be a Quantizer/],
    [() => Index.fromBytes(before.subarray(0, 100)), /truncated/],
    [() => Index.fromBytes("text"), /Uint8Array/],
    [() => index.add(new Float32Array(65)), /no multiple of 64/],
    [() => index.add([rows(1)]), /flat array/],
    [() => index.add(rows(2).fill(NaN, 70, 71)), /row 1/],
    [() => index.add(rows(1), [2]), /2 is already in the index/],
    [() => index.add(rows(1), [1, 2]), /2 ids for 1 vectors/],
    [() => index.add(rows(1), [2n ** 64n + 9n]), /fits 64 bits/],
    [() => index.remove(1), /list of ids/],
    [() => index.codes([9]), /9 is not in the index/],
    [() => index.search(rows(1), 0), /k must be/],
    [() => index.search(rows(1), 1, { epsilon: -1 }), /epsilon/],
    [() => index.search(rows(100), 2 ** 24), /out of memory/],
    [() => quantizer.decode(new Uint8Array(5)), /no multiple/],
  ];
  for (const [call, message] of cases) assert.throws(call, message);
  assert.deepEqual(index.toBytes(), before);
});

test("filters, replacements and unfilled results", () => {
  const index = new Index(quantizer);
  index.add(rows(3), [10, 20n, 30]);
  assert.deepEqual([...index.search(rows(1), 2, { allow: [] }).ids], [-1n, -1n]);
  index.add(rows(1), new Set([30]), { replace: true });
  assert.deepEqual([...index.search([...rows(1)], 1, { deny: [10] }).ids], [30n]);
  assert.equal(index.remove([20, 99]), 1);
  assert.equal(index.size, 2);
});

test("arrays outlive a growth of the memory", () => {
  const index = new Index(quantizer);
  index.add(rows(5));
  const held = [index.search(rows(1), 5).ids, quantizer.encode(rows(2)), index.toBytes()];
  const copies = held.map((array) => array.slice());
  index.add(new Float32Array(64 * 400_000));
  assert.deepEqual(held, copies);
  index.free();
});

test("an object that has been freed says so", () => {
  const own = new Quantizer({ dim: 64 });
  const index = new Index(own);
  own[Symbol.dispose]();
  index.add(rows(1));
  index.free();
  index.free();
  assert.throws(() => own.encode(rows(1)), /freed/);
  assert.throws(() => index.size, /freed/);
});

test("a collected index gives its memory back", async () => {
  const x = new Float32Array(64 * 100_000);
  const fill = () => new Index(quantizer).add(x);
  const sizes = [];
  for (let i = 0; i < 60; ++i) {
    fill();
    globalThis.gc();
    await setTimeout(1);
    sizes.push(process.memoryUsage().rss);
  }
  assert.ok(sizes.at(-1) - sizes[5] < 100e6, "54 indexes of 8 MB each were kept");
});
