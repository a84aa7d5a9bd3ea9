// Usage: node browser.mjs SITE SCREENSHOT. It serves the folder, and drives Chromium through a pipe.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { setTimeout } from "node:timers/promises";

const [site, screenshot] = process.argv.slice(2);
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".mjs": "text/javascript", ".wasm": "application/wasm" };
await writeFile(join(site, "worker.js"), `
  import { Index, Quantizer } from "./package/index.js";
  const index = new Index(new Quantizer({ dim: 2, bits: 4 }));
  index.add([1, 0, 0, 1], [5, 6]);
  postMessage(String(index.search([0, 1], 1).ids[0]));`);
const server = createServer(({ url }, reply) =>
  readFile(join(site, url)).then(
    (body) => reply.writeHead(200, { "Content-Type": TYPES[extname(url)] ?? "application/octet-stream" }).end(body),
    () => reply.writeHead(404).end(),
  ),
).listen(0, "127.0.0.1");
await once(server, "listening");

const flags = ["--headless", "--no-sandbox", "--remote-debugging-pipe", "--disable-background-networking",
  "--disable-component-update", "--no-proxy-server", `--user-data-dir=${site}-profile`];
const chromium = spawn("chromium", flags, { stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"] });
const waiting = [];
let unread = "";
chromium.stdio[4].setEncoding("utf8").on("data", (text) => {
  const messages = (unread + text).split("\0");
  unread = messages.pop();
  for (const message of messages.map((one) => JSON.parse(one))) waiting[message.id]?.(message);
});

let sessionId;
async function send(method, params) {
  const { result, error } = await new Promise((resolve) => {
    chromium.stdio[3].write(JSON.stringify({ id: waiting.push(resolve) - 1, method, params, sessionId }) + "\0");
  });
  assert.equal(error, undefined);
  return result;
}
const evaluate = async (expression) =>
  (await send("Runtime.evaluate", { expression, awaitPromise: true, returnByValue: true })).result.value;
const status = () => evaluate("document.querySelector('#status')?.textContent ?? ''");
async function type(text) {
  await evaluate("document.querySelector('input').select()");
  for (const letter of text) await send("Input.insertText", { text: letter });
}

try {
  const { targetId } = await send("Target.createTarget", { url: "about:blank" });
  ({ sessionId } = await send("Target.attachToTarget", { targetId, flatten: true }));
  await send("Emulation.setDeviceMetricsOverride", { width: 560, height: 470, deviceScaleFactor: 1, mobile: false });
  await send("Page.navigate", { url: `http://127.0.0.1:${server.address().port}/index.html` });
  for (let tries = 0; tries < 300 && !/ready/.test(await status()); ++tries) await setTimeout(100);
  assert.match(await status(), /words are ready/);

  await type("river");
  assert.match(await status(), /“river” among \d+ words, in \d+\.\d ms/);
  const neighbours = await evaluate("[...document.querySelectorAll('li')].map((item) => item.firstChild.data)");
  assert.equal(neighbours.length, 10);
  assert.ok(neighbours.includes("rivers"), String(neighbours));
  await writeFile(screenshot, (await send("Page.captureScreenshot")).data, "base64");

  for (const text of ["zzz", "<img src=x>", "dog"]) {
    await type(text);
    assert.equal(await evaluate("document.querySelectorAll('img').length"), 0);
    if (text !== "dog") assert.match(await status(), /<img src=x>/);
  }
  const answer = `new Promise((resolve) => {
    const worker = new Worker("worker.js", { type: "module" });
    worker.onmessage = worker.onerror = (event) => resolve(event.data);
  })`;
  assert.equal(await evaluate(answer), "6");
} finally {
  chromium.kill();
  server.close();
  server.closeAllConnections();
}
