/*
 * Measures a knowledge base's search through the HTTP route, in a scratch installation on loopback, and prints JSON.
 * Usage, after `npm run build`: node bench/knowledge-search.js [--chunks 50000] [--dimensions 1536] [--queries 200]
 * The embedding model is a local stand-in, so a real provider's own delay comes on top.
 */
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { availableParallelism, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { INHERITED } from '../dist/src/chaos/cluster.js';
import { HoldfastProcess } from '../dist/src/chaos/holdfast-process.js';
import { readEnvironment } from '../dist/src/config/environment.js';

const option = (byDefault) => ({ type: 'string', default: byDefault });
const { values } = parseArgs({
  options: {
    chunks: option('50000'),
    dimensions: option('1536'),
    queries: option('200'),
    // Both or neither: services to use in place of embedded ones.
    'mongodb-uri': option(''),
    'temporal-address': option(''),
  },
});
const [chunks, dimensions, queries] = [values.chunks, values.dimensions, values.queries].map(Number);

const VOCABULARY = 50_000;
const CHUNKS_A_DATASOURCE = 1_000;

let seed = 1;
/** A word by Zipf's law, so that a few are in nearly every chunk and most are rare. */
function word() {
  seed = (seed * 48_271) % 2_147_483_647;
  return `wor${Math.floor(VOCABULARY ** (seed / 2_147_483_647)).toString(36)}`;
}
const words = (count) => Array.from({ length: count }, word).join(' ');

const vectorOf = (text) => [
  ...new Int8Array(createHash('shake128', { outputLength: dimensions }).update(text).digest()),
];

async function timed(work) {
  const start = performance.now();
  await work();
  return Math.round(performance.now() - start);
}

async function post(path, key, body) {
  const headers = { Authorization: `Bearer ${key}` };
  const response = await fetch(url + path, { method: 'POST', headers, body: JSON.stringify(body) });
  if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
  return response.json();
}

/** How long the server's event loop was ever held up during some work, as its health check shows. */
async function longestStallDuring(work) {
  let [isDone, longest] = [false, 0];
  const working = work.finally(() => {
    isDone = true;
  });
  const probing = (async () => {
    for (; !isDone; await sleep(10))
      longest = Math.max(longest, await timed(async () => (await fetch(`${url}/healthz`)).text()));
  })();
  await Promise.all([working, probing]);
  return longest;
}

async function measure(key, base, model, types) {
  await post('/v2/knowledge', key, { key: base, embedding_model: model });
  const chunking_options = { chunking_configuration: { type: 'advanced', chunk_max_characters: 1_000 } };
  const load = (count) => {
    const text = Array.from({ length: count }, () => words(140)).join('\n\n');
    return post(`/v2/knowledge/${base}/datasources`, key, { display_name: 'text', text, chunking_options });
  };
  const search = async (search_type) => {
    const found = await post(`/v2/knowledge/${base}/search`, key, { query: words(8), search_type });
    if (found.search_type !== search_type || found.matches.length === 0) throw new Error(JSON.stringify(found));
  };

  const result = { chunks: 0 };
  result.loadMs = await timed(async () => {
    while (result.chunks < chunks)
      result.chunks += (await load(Math.min(CHUNKS_A_DATASOURCE, chunks - result.chunks))).chunks_count;
  });
  result.firstSearchMs = await timed(async () => {
    result.longestStallMs = await longestStallDuring(search(types[0]));
  });
  for (const type of types) {
    const times = [];
    while (times.length < queries) times.push(await timed(() => search(type)));
    times.sort((a, b) => a - b);
    result[type] = { medianMs: times[Math.floor(queries * 0.5)], p95Ms: times[Math.floor(queries * 0.95)] };
  }
  await load(1);
  result.searchAfterChangeMs = await timed(() => search(types[0]));
  return { ...result, loadAverage: Number(loadavg()[0].toFixed(1)) };
}

const provider = createServer(async (req, res) => {
  const data = (await json(req)).input.map((text, index) => ({ index, embedding: vectorOf(text) }));
  res.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify({ data }));
});
await once(provider.listen(0, '127.0.0.1'), 'listening');

const folder = mkdtempSync(join(tmpdir(), 'holdfast-bench-'));
const env = {
  ...Object.fromEntries(Object.entries(readEnvironment()).filter(([name]) => INHERITED.test(name))),
  HOLDFAST_DATA_DIR: folder,
  HOLDFAST_ADMIN_KEY: randomBytes(24).toString('hex'),
  PORT: '0',
  OPENAI_BASE_URL: `http://127.0.0.1:${provider.address().port}/v1`,
  MONGODB_URI: values['mongodb-uri'],
  TEMPORAL_ADDRESS: values['temporal-address'],
};
const server = new HoldfastProcess([env.MONGODB_URI ? 'api' : 'start'], { env, cwd: folder });
let url;
try {
  [, url] = await (await server.ready()).printed(/(?:API +|ready at )(http\S+)/);
  const fields = { name: 'bench', scopes: ['agents:write'], rateLimitPerMinute: 0 };
  const { key } = await post('/admin/v1/workspaces/default/keys', env.HOLDFAST_ADMIN_KEY, fields);
  const keywords = await measure(key, 'keywords', 'none', ['keyword_search']);
  const vectors = await measure(key, 'vectors', 'openai/stand-in', ['hybrid_search', 'vector_search']);
  console.log(JSON.stringify({ cores: availableParallelism(), dimensions, keywords, vectors }, null, 2));
} finally {
  await server.stop();
  provider.close();
  rmSync(folder, { recursive: true, force: true });
}
