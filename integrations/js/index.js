// ftq for JavaScript; index.d.ts describes it. Every array is copied into or out of the module's
// memory, so none that a caller holds depends on that memory.
import createEngine from "./engine.mjs";

/** @typedef {import("./index").Vectors} Vectors */
/** @typedef {import("./index").Ids} Ids */
/** @typedef {import("./index").Metric} Metric */
/** @typedef {Uint8Array | Float32Array | BigInt64Array} Numbers */

/** @type {Record<string, any>} */
const engine = await createEngine();

/** @type {Metric[]} */
const METRICS = ["ip", "cosine", "l2"];
const MOST_BYTES = 2 ** 31;
const MAX_K = 2 ** 24;

/** The memory of one call. */
class Call {
  /** @type {number[]} */
  #blocks = [];

  /** @type {<T>(work: (call: Call) => T) => T} */
  static run(work) {
    const call = new Call();
    try {
      return work(call);
    } finally {
      for (const address of call.#blocks) engine._free(address);
    }
  }

  /** @param {number} bytes */
  room(bytes) {
    const address = bytes < MOST_BYTES ? engine._malloc(bytes + 1) >>> 0 : 0;
    if (address === 0) throw new Error(`out of memory: ${bytes} bytes could not be had`);
    this.#blocks.push(address);
    return address;
  }

  /**
   * Returns the address of a copy, or 0 for undefined.
   * @param {Numbers | undefined} array
   */
  copy(array) {
    if (array === undefined) return 0;
    const address = this.room(array.byteLength);
    engine.HEAPU8.set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), address);
    return address;
  }

  /** Calls write(address), and returns a copy of what it wrote there.
   * @type {(bytes: number, write: (address: number) => number) => ArrayBuffer} */
  output(bytes, write) {
    const address = this.room(bytes);
    check(write(address));
    return read(address, bytes);
  }

  /** @type {(create: (address: number) => number) => number} */
  handle(create) {
    return new Uint32Array(this.output(4, create))[0];
  }

  /** @type {(write: (address: number) => number) => number} */
  count(write) {
    return Number(new BigInt64Array(this.output(8, write))[0]);
  }

  /** For the calls that give a size first.
   * @type {(write: Function, handle: number, itemBytes?: number) => ArrayBuffer} */
  sized(write, handle, itemBytes = 1) {
    const count = this.count((size) => write(handle, 0, 0n, size));
    return this.output(count * itemBytes, (out) => write(handle, out, BigInt(count), this.room(8)));
  }

  /** @type {(count: number, search: (scores: number, ids: number) => number) => import("./index").Results} */
  results(count, search) {
    const scores = this.room(4 * count);
    const ids = new BigInt64Array(this.output(8 * count, (address) => search(scores, address)));
    return { ids, scores: new Float32Array(read(scores, 4 * count)) };
  }
}

/** @type {(address: number, bytes: number) => ArrayBuffer} */
function read(address, bytes) {
  return engine.HEAPU8.slice(address, address + bytes).buffer;
}

/** @param {number} status */
function check(status) {
  if (status !== 0) throw new Error(engine.UTF8ToString(engine._ftq_last_error() >>> 0));
  const warning = engine._ftq_last_warning() >>> 0;
  if (warning !== 0) console.warn(`ftq: ${engine.UTF8ToString(warning)}`);
}

/** @type {(name: string, value: number, low?: number, high?: number) => number} */
function integer(name, value, low = 0, high = 2 ** 31 - 1) {
  if (Number.isInteger(value) && value >= low && value <= high) return value;
  throw new RangeError(`${name} must be an integer from ${low} to ${high}, not ${String(value)}`);
}

/** @type {(name: string, value: string, choices: string[]) => number} */
function choice(name, value, choices) {
  if (choices.includes(value)) return choices.indexOf(value);
  throw new RangeError(`${name} must be one of ${choices.join(", ")}, not ${String(value)}`);
}

/** @param {object} rest */
function refuseUnknown(rest) {
  for (const name of Object.keys(rest)) throw new TypeError(`unknown option ${name}`);
}

/** @type {<T extends Numbers>(name: string, array: T, width: number) => [T, number]} */
function withRows(name, array, width) {
  if (array.length % width === 0) return [array, array.length / width];
  throw new RangeError(`${name} has ${array.length} numbers, which is no multiple of ${width}`);
}

/** @type {(name: string, x: Vectors, dim: number) => [Float32Array, number]} */
function floats(name, x, dim) {
  if (x instanceof Float32Array) return withRows(name, x, dim);
  if (x instanceof Float64Array || (Array.isArray(x) && x.every((v) => typeof v === "number")))
    return withRows(name, Float32Array.from(x), dim);
  throw new TypeError(`${name} must be a Float32Array, or one flat array of numbers`);
}

/** @type {(name: string, bytes: Uint8Array | ArrayBuffer) => Uint8Array} */
function bytesOf(name, bytes) {
  if (bytes instanceof Uint8Array) return bytes;
  if (bytes instanceof ArrayBuffer) return new Uint8Array(bytes);
  throw new TypeError(`${name} must be a Uint8Array or an ArrayBuffer`);
}

/** @type {(name: string, value: bigint | number, wrap: (bits: number, n: bigint) => bigint) => bigint} */
function whole(name, value, wrap) {
  const number = Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof number === "bigint" && wrap(64, number) === number) return number;
  throw new RangeError(`${name}: ${String(value)} is not a whole number that fits 64 bits`);
}

/** @type {(name: string, ids: Ids) => BigInt64Array} */
function idsOf(name, ids) {
  if (ids instanceof BigInt64Array) return ids;
  if (typeof ids?.[Symbol.iterator] !== "function") throw new TypeError(`${name} must be a list of ids`);
  return BigInt64Array.from([...ids].map((id) => whole(name, id, BigInt.asIntN)));
}

/** @type {FinalizationRegistry<() => void>} */
const collected = new FinalizationRegistry((release) => release());

/** Owns an object of the library. */
class Handle {
  #address;
  #release;

  /** @param {number} address @param {(address: number) => void} free */
  constructor(address, free) {
    this.#address = address;
    this.#release = free.bind(null, address);
    collected.register(this, this.#release, this);
  }

  get address() {
    if (this.#address === 0) throw new Error("the object has been freed");
    return this.#address;
  }

  free() {
    if (this.#address === 0) return;
    collected.unregister(this);
    this.#release();
    this.#address = 0;
  }
}

/** @type {(load: Function, bytes: Uint8Array | ArrayBuffer, free: (address: number) => void) => Handle} */
function loaded(load, bytes, free) {
  const data = bytesOf("bytes", bytes);
  return Call.run((call) => {
    return new Handle(call.handle((out) => load(call.copy(data), BigInt(data.length), out)), free);
  });
}

/** @type {typeof import("./index").center} */
export function center(vectors, dim, metric = "ip") {
  const [x, rows] = floats("vectors", vectors, integer("dim", dim, 1));
  const code = choice("metric", metric, METRICS);
  return Call.run((call) => {
    return new Float32Array(call.output(4 * dim, (out) => engine._js_center(call.copy(x), rows, dim, code, out)));
  });
}

/** @param {import("./index").QuantizerOptions} options */
function createQuantizer({
  dim, bits = 1, metric = "ip", codec = "nearest", rotation = "compact", estimator = "scaled",
  center, seed = 0, ...rest
}) {
  refuseUnknown(rest);
  const settings = [
    integer("dim", dim, 1),
    integer("bits", bits),
    choice("metric", metric, METRICS),
    choice("codec", codec, ["nearest", "trellis", "uniform"]),
    choice("rotation", rotation, ["compact", "paper"]),
    choice("estimator", estimator, ["scaled", "qjl"]),
  ];
  const [middle, rows] = center === undefined ? [undefined, 1] : floats("center", center, dim);
  if (rows !== 1) throw new RangeError(`center must have ${dim} numbers`);
  const word = whole("seed", seed, BigInt.asUintN);
  return Call.run((call) => {
    const address = call.handle((out) => engine._js_create(...settings, call.copy(middle), word, out));
    return new Handle(address, engine._ftq_quantizer_free);
  });
}

/** @type {(quantizer: Quantizer) => number} */
let addressOf;

export class Quantizer {
  #handle;
  static {
    addressOf = (quantizer) => quantizer.#handle.address;
  }

  /** @param {import("./index").QuantizerOptions | Handle} options */
  constructor(options) {
    if (typeof options !== "object") throw new TypeError("Quantizer takes options, as in { dim: 384, bits: 4 }");
    this.#handle = options instanceof Handle ? options : createQuantizer(options);
    /** @type {number} */
    this.dim = engine._js_dim(this.#handle.address);
    this.metric = METRICS[engine._js_metric(this.#handle.address)];
    this.codeSize = Number(engine._ftq_quantizer_code_size(this.#handle.address));
    Object.freeze(this);
  }

  /** @param {Uint8Array | ArrayBuffer} bytes */
  static fromBytes(bytes) {
    return new Quantizer(loaded(engine._ftq_quantizer_from_bytes, bytes, engine._ftq_quantizer_free));
  }

  toBytes() {
    return new Uint8Array(Call.run((call) => call.sized(engine._ftq_quantizer_to_bytes, this.#handle.address)));
  }

  /** @param {Vectors} vectors */
  encode(vectors) {
    const [x, rows] = floats("vectors", vectors, this.dim);
    return Call.run((call) => {
      const encode = engine._js_encode.bind(null, this.#handle.address, call.copy(x), rows);
      return new Uint8Array(call.output(rows * this.codeSize, encode));
    });
  }

  /** @param {Uint8Array} codes */
  decode(codes) {
    const [bytes, rows] = withRows("codes", bytesOf("codes", codes), this.codeSize);
    return Call.run((call) => {
      const decode = engine._js_decode.bind(null, this.#handle.address, call.copy(bytes), rows);
      return new Float32Array(call.output(4 * rows * this.dim, decode));
    });
  }

  /** @param {Vectors} queries @param {Uint8Array} codes */
  score(queries, codes) {
    const [q, count] = floats("queries", queries, this.dim);
    const [bytes, rows] = withRows("codes", bytesOf("codes", codes), this.codeSize);
    return Call.run((call) => {
      const inputs = [this.#handle.address, call.copy(q), count, call.copy(bytes), rows];
      return new Float32Array(call.output(4 * count * rows, (out) => engine._js_score(...inputs, out)));
    });
  }

  /** @param {Vectors} queries @param {Uint8Array} codes @param {number} k */
  search(queries, codes, k) {
    const [q, count] = floats("queries", queries, this.dim);
    const [bytes, rows] = withRows("codes", bytesOf("codes", codes), this.codeSize);
    integer("k", k, 1, MAX_K);
    return Call.run((call) => {
      const inputs = [this.#handle.address, call.copy(q), count, call.copy(bytes), rows, k];
      return call.results(count * k, (scores, ids) => engine._js_search_codes(...inputs, scores, ids));
    });
  }

  free() {
    this.#handle.free();
  }
}

export class Index {
  #handle;

  /** @param {Quantizer | Handle} quantizer */
  constructor(quantizer) {
    if (quantizer instanceof Quantizer) {
      const create = engine._ftq_index_create.bind(null, addressOf(quantizer));
      this.#handle = new Handle(Call.run((call) => call.handle(create)), engine._ftq_index_free);
    } else if (quantizer instanceof Handle) {
      this.#handle = quantizer;
    } else {
      throw new TypeError("quantizer must be a Quantizer");
    }
    const own = engine._ftq_index_quantizer(this.#handle.address);
    this.quantizer = Quantizer.fromBytes(Call.run((call) => call.sized(engine._ftq_quantizer_to_bytes, own)));
    Object.freeze(this);
  }

  /** @param {Uint8Array | ArrayBuffer} bytes */
  static fromBytes(bytes) {
    return new Index(loaded(engine._ftq_index_from_bytes, bytes, engine._ftq_index_free));
  }

  toBytes() {
    return new Uint8Array(Call.run((call) => call.sized(engine._ftq_index_to_bytes, this.#handle.address)));
  }

  get size() {
    return Number(engine._ftq_index_size(this.#handle.address));
  }

  /** @param {Vectors} vectors @param {Ids} [ids] @param {{ replace?: boolean }} options */
  add(vectors, ids, { replace = false, ...rest } = {}) {
    refuseUnknown(rest);
    const [x, rows] = floats("vectors", vectors, this.quantizer.dim);
    const names = ids === undefined ? undefined : idsOf("ids", ids);
    if (names && names.length !== rows) throw new RangeError(`there are ${names.length} ids for ${rows} vectors`);
    Call.run((call) => check(engine._js_add(this.#handle.address, call.copy(x), rows, call.copy(names), replace)));
  }

  /** @param {Ids} ids */
  remove(ids) {
    const names = idsOf("ids", ids);
    return Call.run((call) => {
      const inputs = [this.#handle.address, call.copy(names), BigInt(names.length)];
      return call.count((removed) => engine._ftq_index_remove(...inputs, removed));
    });
  }

  ids() {
    return new BigInt64Array(Call.run((call) => call.sized(engine._ftq_index_ids, this.#handle.address, 8)));
  }

  /** @param {Ids} ids */
  codes(ids) {
    const names = idsOf("ids", ids);
    return Call.run((call) => {
      const inputs = [this.#handle.address, call.copy(names), BigInt(names.length)];
      const bytes = names.length * this.quantizer.codeSize;
      return new Uint8Array(call.output(bytes, (out) => engine._ftq_index_codes(...inputs, out, 0n)));
    });
  }

  /** @param {Vectors} queries @param {number} k @param {import("./index").SearchOptions} options */
  search(queries, k, { allow, deny, exhaustive = false, probes = 0, ef = 0, epsilon = 0, ...rest } = {}) {
    refuseUnknown(rest);
    const [q, count] = floats("queries", queries, this.quantizer.dim);
    const filters = [allow === undefined ? allow : idsOf("allow", allow), deny === undefined ? deny : idsOf("deny", deny)];
    const efforts = [Boolean(exhaustive), integer("probes", probes), integer("ef", ef), epsilon];
    integer("k", k, 1, MAX_K);
    return Call.run((call) => {
      const inputs = [this.#handle.address, call.copy(q), count, k];
      for (const ids of filters) inputs.push(call.copy(ids), ids?.length ?? 0);
      return call.results(count * k, (scores, ids) => engine._js_search(...inputs, ...efforts, scores, ids));
    });
  }

  cluster(count = 0) {
    check(engine._js_cluster(this.#handle.address, integer("count", count)));
  }

  buildGraph(degree = 32) {
    check(engine._js_build_graph(this.#handle.address, integer("degree", degree)));
  }

  free() {
    this.#handle.free();
    this.quantizer.free();
  }
}

// Compilers that turn `using` into older JavaScript fall back on the registered symbol.
for (const { prototype } of [Quantizer, Index]) {
  const name = Symbol.dispose ?? Symbol.for("Symbol.dispose");
  Object.defineProperty(prototype, name, { value: prototype.free, configurable: true, writable: true });
}
