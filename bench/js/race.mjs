// Usage: node race.mjs PACKAGE FLOATS DIM ROWS. It times whatever job each line of its input names, and prints the
// seconds. ftq_bench/js_race.py sets the native library's times beside those.
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";

const [folder, file, dim, rows] = process.argv.slice(2).map((text) => Number(text) || text);
const { center, Index, Quantizer } = await import(`${folder}/index.js`);
const all = new Float32Array(Uint8Array.from(readFileSync(file)).buffer);
const x = all.subarray(0, rows * dim);
const queries = Array.from({ length: all.length / dim - rows }, (_, i) => all.subarray((rows + i) * dim, (rows + i + 1) * dim));
const index = new Index(new Quantizer({ dim, bits: 4, center: center(x, dim) }));
index.add(x);

// Four sums run side by side, and a short sorted list keeps the best ten.
function plainSearch(query) {
  const best = Array.from({ length: 10 }, () => [-Infinity, -1]);
  for (let row = 0, at = 0; row < rows; ++row) {
    let [a, b, c, d] = [0, 0, 0, 0];
    for (let i = 0; i < dim; i += 4, at += 4) {
      a += query[i] * x[at];
      b += query[i + 1] * x[at + 1];
      c += query[i + 2] * x[at + 2];
      d += query[i + 3] * x[at + 3];
    }
    if (a + b + c + d <= best[9][0]) continue;
    best[9] = [a + b + c + d, row];
    best.sort((p, q) => q[0] - p[0]);
  }
  return best;
}

const jobs = {
  encode: () => index.quantizer.encode(x.subarray(0, 10_000 * dim)),
  search: () => queries.map((query) => index.search(query, 10)),
  loop: () => queries.slice(0, 4).map(plainSearch),
};
for await (const job of createInterface({ input: process.stdin })) {
  const start = performance.now();
  jobs[job]();
  console.log((performance.now() - start) / 1000);
}
