import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { Agent, EnvHttpProxyAgent, fetch, type Response } from 'undici';
import type { Progress } from './find-binary.js';
import { outputOf } from './output-of.js';

/** A tarball that holds a program, and the vendor's file of SHA-256 sums that lists it. */
export interface Release {
  url: string;
  checksumsUrl: string;
  program: string;
}

/** Downloads a release and gives its program's path. Offline, it fails in seconds. */
export async function downloadRelease(release: Release, folder: string, progress: Progress): Promise<string> {
  const name = basename(release.url);
  const sums = await (await get(release.checksumsUrl)).text();
  const expected = sums
    .split('\n')
    .find((line) => line.trim().endsWith(name))
    ?.split(/\s/)[0];

  const response = await get(release.url);
  const total = Number(response.headers.get('content-length'));
  const hash = createHash('sha256');
  async function* measured(): AsyncGenerator<Uint8Array> {
    let [received, shown] = [0, 0];
    for await (const chunk of response.body ?? []) {
      hash.update(chunk);
      received += chunk.length;
      const quarters = Math.floor((4 * received) / total);
      if (total > 0 && quarters > shown) progress(`  ${name}: ${25 * quarters}% of ${Math.ceil(total / 1e6)} MB`);
      shown = quarters;
      yield chunk;
    }
  }
  const archive = join(folder, name);
  await pipeline(measured, createWriteStream(archive));
  if (hash.digest('hex') !== expected) throw new Error(`${name} does not match its vendor's SHA-256`);

  const members = (await outputOf('tar', '-tzf', archive)).split('\n');
  const member = members.find((path) => basename(path) === release.program);
  if (!member) throw new Error(`${name} holds no ${release.program}`);
  await outputOf('tar', '-xzf', archive, '-C', folder, member);
  return join(folder, member);
}

async function get(url: string): Promise<Response> {
  const limits = { connectTimeout: 4_000, headersTimeout: 15_000, bodyTimeout: 30_000, pipelining: 0 };
  const dispatcher = url.startsWith('https:') ? new EnvHttpProxyAgent(limits) : new Agent(limits);
  const response = await fetch(url, { dispatcher });
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  return response;
}
