// Writes what test_package.py compares with Python's own results.
import { readFileSync, writeFileSync } from "node:fs";
import { center, Index, Quantizer } from "fast-turboquant";

const job = JSON.parse(process.argv[2]);
const [x, queries] = ["x", "queries"].map((name) => new Float32Array(Uint8Array.from(readFileSync(name)).buffer));

function build({ options, layout }) {
  const index = new Index(new Quantizer({ ...options, center: center(x, options.dim, options.metric) }));
  index.add(x, Array.from({ length: x.length / options.dim }, (_, i) => i * 2 ** 33));
  if (layout === "lists") index.cluster();
  if (layout === "graph") index.buildGraph();
  index.remove(index.ids().subarray(0, 40));
  return index;
}

const index = job.file ? Index.fromBytes(readFileSync(job.file)) : build(job);
const { quantizer } = index;
const codes = quantizer.encode(x);
const allow = index.ids().filter((_, i) => i % 3 === 0);
const both = ({ scores, ids }) => Buffer.concat([scores, ids].map((array) => new Uint8Array(array.buffer)));
const outputs = {
  blob: Quantizer.fromBytes(quantizer.toBytes()).toBytes(),
  codes,
  decoded: quantizer.decode(codes),
  scores: quantizer.score(queries, codes),
  own: both(quantizer.search(queries, codes, 5)),
  found: both(index.search(queries, 5, { probes: 2, ef: 9 })),
  default: both(index.search(queries, 5)),
  filtered: both(index.search(queries, 5, { allow, deny: allow.subarray(0, 2) })),
  index: index.toBytes(),
};
for (const [name, array] of Object.entries(outputs)) writeFileSync(`${name}.out`, array);
