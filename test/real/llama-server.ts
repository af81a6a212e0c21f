import { execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, existsSync, mkdirSync, mkdtempSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { readSettings } from '../../src/config/settings.js';
import { findBinary } from '../../src/embedded/binaries/find-binary.js';
import { freePort } from '../../src/embedded/ports.js';
import { eventually } from '../support/environment.js';
import { convertToGguf } from './gguf.js';

const run = promisify(execFile);

/** The smallest of its family that calls a tool: the 135M model only writes prose. */
const MODEL = {
  name: 'SmolLM2-360M-Instruct',
  revision: 'a10cc1512eabd3dde888204e902eca88bddb4951',
  sha256: {
    'config.json': '224f72354f10d617a359cc82ad15a3c96e866b9b2ffadb81997eeea9e88e22ee',
    'tokenizer.json': '9ca9acddb6525a194ec8ac7a87f24fbba7232a9a15ffa1af0c1224fcd888e47c',
    'model.safetensors': 'e6bffe7435d7ddc10fd3b9a9efd429dafbacb1cb17015fb5562664e7532bf86e',
  },
};

const LLAMA_SERVER = {
  name: 'llama-server',
  setting: 'LLAMA_SERVER_BIN',
  alternative: 'set REAL_MODEL_URL to the address of one that is running',
  async vet(path) {
    const { stdout, stderr } = await run(path, ['--version']);
    return /version: (\S+)/.exec(stdout + stderr)[1];
  },
  conda: 'llama.cpp=9222=cpu*',
  wheels: {},
};

/** Downloads, converts and quantises the model once. Only a whole file gets its name in the cache. */
async function cachedModel(cacheDir, llamaServer) {
  const path = join(cacheDir, `${MODEL.name}-${MODEL.revision.slice(0, 8)}-Q8_0.gguf`);
  if (existsSync(path)) return path;
  console.error(`Fetching ${MODEL.name} from Hugging Face…`);
  mkdirSync(cacheDir, { recursive: true });
  const folder = mkdtempSync(join(cacheDir, '.fetch-'));
  try {
    for (const [name, expected] of Object.entries(MODEL.sha256)) {
      const url = `https://huggingface.co/HuggingFaceTB/${MODEL.name}/resolve/${MODEL.revision}/${name}`;
      await run('curl', ['-sSfL', '--retry', '3', '-o', join(folder, name), url]);
      const hash = createHash('sha256');
      await pipeline(createReadStream(join(folder, name)), hash);
      if (hash.digest('hex') !== expected) throw new Error(`${url} does not match its SHA-256`);
    }
    const [whole, quantised] = [join(folder, 'whole.gguf'), join(folder, 'quantised.gguf')];
    convertToGguf(folder, whole);
    await run(join(dirname(realpathSync(llamaServer)), 'llama-quantize'), [whole, quantised, 'Q8_0']);
    renameSync(quantised, path);
    return path;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** A llama.cpp server with a context small enough to fill in seconds, or the one at `REAL_MODEL_URL`. */
export async function startLlamaServer() {
  const { REAL_MODEL_URL, REAL_MODEL_GGUF: gguf, LLAMA_SERVER_BIN, PATH, XDG_CACHE_HOME } = process.env;
  if (REAL_MODEL_URL) return { url: new URL(REAL_MODEL_URL).origin, stop: () => undefined };

  const places = readSettings({ PATH, XDG_CACHE_HOME });
  const binary = await findBinary(LLAMA_SERVER, LLAMA_SERVER_BIN, places, console.error);
  const model = gguf
    ? [/^https?:/.test(gguf) ? '--model-url' : '--model', gguf]
    : [
        '--model',
        await cachedModel(places.cacheDir, binary),
        '--chat-template-file',
        resolve('test/real/smollm2.jinja'),
      ];
  const port = String(await freePort());
  // The attention options are for conda-forge's build, which has no instructions for 16-bit floats.
  const options = '--ctx-size 1024 --parallel 1 --jinja --reasoning off --flash-attn off -ctk f32 -ctv f32'.split(' ');
  const child = spawn(binary, [...model, ...options, '--host', '127.0.0.1', '--port', port], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let output = '';
  child.stderr.on('data', (chunk) => {
    output = (output + chunk).slice(-4000);
  });
  const exited = once(child, 'exit');
  const stop = () => child.kill('SIGKILL') && exited;
  const url = `http://127.0.0.1:${port}`;

  const hasExited = () => child.exitCode !== null || child.signalCode !== null;
  await eventually(async () => hasExited() || (await fetch(`${url}/health`)).ok, 600_000).catch(stop);
  if (hasExited()) throw new Error(`llama-server did not start:\n${output}`);
  return { url, stop };
}
