import { openAsBlob } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { SetupError } from '../domain/errors.js';
import type { SearchResults } from '../recall/knowledge-search.js';
import type { AdminClient } from './admin-client.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { oneLine, printable, printJson, table } from './print.js';

type Options = ServerOptions & { json?: true };

interface Entry {
  id: string;
  key?: string;
  name?: string;
  embeddingModel?: string | null;
  note?: string | null;
  chunks: number;
}

const pathOf = (key: string): string => `/knowledge/${encodeURIComponent(key)}`;

export async function createBase(
  key: string,
  options: Options & { description?: string; embeddingModel?: string },
): Promise<void> {
  const { description, embeddingModel } = options;
  await (await adminClient(options)).call('POST', '/knowledge', { key, description, embeddingModel });
  console.log(`Created ${key}`);
}

export async function addFiles(key: string, paths: string[], options: Options): Promise<void> {
  for (const path of paths) {
    if (!(await stat(path).catch(() => undefined))?.isFile()) throw new SetupError(`${path}: there is no such file`);
  }
  const client = await adminClient(options);
  for (const path of paths) {
    const form = new FormData();
    form.set('file', await openAsBlob(path), basename(path));
    const { id, chunks, note } = await client.call<Entry>('POST', `${pathOf(key)}/datasources`, form);
    console.log(`Added ${printable(basename(path))} as ${id}: ${chunks} ${chunks === 1 ? 'chunk' : 'chunks'}`);
    if (note) console.error(`  ${printable(note)}`);
  }
}

export async function list(key: string | undefined, options: Options): Promise<void> {
  const client = await adminClient(options);
  const entries = await (key
    ? everyEntry(client, `${pathOf(key)}/datasources`, 'datasources')
    : everyEntry(client, '/knowledge', 'bases'));
  if (options.json) return printJson(entries);
  const rows = key
    ? [['ID', 'NAME', 'CHUNKS'], ...entries.map(({ id, name, chunks }) => [id, name, chunks])]
    : [
        ['KEY', 'EMBEDDING MODEL', 'CHUNKS'],
        ...entries.map(({ key, embeddingModel, chunks }) => [key, embeddingModel ?? 'none', chunks]),
      ];
  console.log(table(rows.map((row) => row.map(String))));
}

export async function search(key: string, words: string[], options: Options & { limit?: number }): Promise<void> {
  const body = { query: words.join(' '), limit: options.limit };
  const findings = await (await adminClient(options)).call<SearchResults>('POST', `${pathOf(key)}/search`, body);
  if (options.json) return printJson(findings);
  if (findings.fallback) console.error(`Only keywords were searched. ${printable(findings.fallback)}`);
  const hits = findings.hits.map(
    ({ source, text }) => `[${oneLine(source.name)}, chunk ${source.chunk}]\n${printable(text)}`,
  );
  console.log(hits.join('\n\n') || 'Nothing was found');
}

export async function remove(key: string, options: Options & { datasource?: string }): Promise<void> {
  const { datasource } = options;
  const part = datasource === undefined ? '' : `/datasources/${encodeURIComponent(datasource)}`;
  await (await adminClient(options)).call('DELETE', pathOf(key) + part);
  console.log(`Deleted ${datasource ?? key}`);
}

async function everyEntry(client: AdminClient, path: string, field: 'bases' | 'datasources'): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (let more = true; more; ) {
    const last = entries.at(-1);
    const query = last ? `?after=${encodeURIComponent(last.id)}` : '';
    const page = await client.call<Record<typeof field, Entry[]> & { more: boolean }>('GET', path + query);
    entries.push(...page[field]);
    more = page.more;
  }
  return entries;
}
