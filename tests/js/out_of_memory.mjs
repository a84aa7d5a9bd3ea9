// Node is started with a small limit on the module's memory.
import assert from "node:assert/strict";
import { Index, Quantizer } from "fast-turboquant";

const x = Float32Array.from({ length: 256 * 2000 }, (_, i) => Math.sin(i * i));
const index = new Index(new Quantizer({ dim: 256, bits: 8, metric: "cosine" }));
let added = 0;
console.warn = () => {}; // merging runs out first
assert.throws(() => {
  for (; added < 1e6; added += 2000) index.add(x);
}, /memory/);
assert.equal(index.size, added);
assert.throws(() => index.buildGraph(), /memory/);
assert.equal(index.search(x.subarray(256, 512), 1).ids[0], 1n);
assert.equal(index.remove([1]), 1);
assert.equal(index.search(x.subarray(256, 512), 1).ids[0], 2001n);
