// Only its types are checked.
import { center, Index, Quantizer, Results } from "./index";

const rows = new Float32Array(64);
const quantizer = new Quantizer({ dim: 32, bits: 4, metric: "cosine", center: center(rows, 32, "cosine") });
const index = new Index(quantizer);
index.add(rows, [1, 2n], { replace: true });
const found: Results = Index.fromBytes(index.toBytes()).search(rows, 1, { allow: new Set([1]), epsilon: 0.1 });
export const first: bigint = found.ids[0];
index[Symbol.dispose]();
// @ts-expect-error: there is no such metric
new Quantizer({ dim: 32, metric: "dot" });
// @ts-expect-error: it cannot be set
index.size = 3;
