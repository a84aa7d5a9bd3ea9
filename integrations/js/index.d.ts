export type Metric = "ip" | "cosine" | "l2";
/** One vector, or several one after another. */
export type Vectors = Float32Array | Float64Array | readonly number[];
export type Ids = Iterable<bigint | number>;

export interface QuantizerOptions {
  dim: number;
  /** From 1 to 8; by default 1. */
  bits?: number;
  /** By default "ip". The scores of "l2" are squared distances. */
  metric?: Metric;
  codec?: "nearest" | "trellis" | "uniform";
  rotation?: "compact" | "paper";
  estimator?: "scaled" | "qjl";
  /** As from `center`. */
  center?: Vectors;
  seed?: bigint | number;
}

export interface SearchOptions {
  /** The only ids to return. */
  allow?: Ids;
  deny?: Ids;
  /** Scores every row in full. */
  exhaustive?: boolean;
  /** The lists to read. */
  probes?: number;
  /** The width of a graph's beam, or how far past the k-th distance its walk goes. */
  ef?: number;
  epsilon?: number;
}

/** k entries for each query, best first. An unfilled one has the id -1. */
export interface Results {
  ids: BigInt64Array;
  scores: Float32Array;
}

/** Returns the centre that suits these rows and this metric. */
export function center(vectors: Vectors, dim: number, metric?: Metric): Float32Array;

/** A rotation and a code format. */
export class Quantizer {
  constructor(options: QuantizerOptions);
  /** Takes the bytes of any quantizer, a fitted one too. */
  static fromBytes(bytes: Uint8Array | ArrayBuffer): Quantizer;
  readonly dim: number;
  readonly metric: Metric;
  /** The bytes of one code. */
  readonly codeSize: number;
  encode(vectors: Vectors): Uint8Array;
  decode(codes: Uint8Array): Float32Array;
  /** Returns a row of scores for each query. */
  score(queries: Vectors, codes: Uint8Array): Float32Array;
  /** The ids are the codes' positions. */
  search(queries: Vectors, codes: Uint8Array, k: number): Results;
  toBytes(): Uint8Array;
  /** Gives its memory back now. `using` does the same, and so does the garbage collector in time. */
  free(): void;
}

/** Codes with ids. A change that throws leaves it as it was. */
export class Index {
  constructor(quantizer: Quantizer);
  /** Takes the bytes of an index file from any platform. */
  static fromBytes(bytes: Uint8Array | ArrayBuffer): Index;
  readonly quantizer: Quantizer;
  readonly size: number;
  /** By default the ids count on from the highest. With `replace` they may be present already. */
  add(vectors: Vectors, ids?: Ids, options?: { replace?: boolean }): void;
  /** Returns how many of the ids were present. */
  remove(ids: Ids): number;
  ids(): BigInt64Array;
  codes(ids: Ids): Uint8Array;
  search(queries: Vectors, k: number, options?: SearchOptions): Results;
  /** Sorts the rows into lists. */
  cluster(count?: number): void;
  buildGraph(degree?: number): void;
  toBytes(): Uint8Array;
  free(): void;
}

declare global {
  interface SymbolConstructor {
    readonly dispose: unique symbol;
  }
}
export interface Quantizer {
  [Symbol.dispose](): void;
}
export interface Index {
  [Symbol.dispose](): void;
}
