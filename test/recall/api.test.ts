import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { KNOWLEDGE_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { holdToDocument } from '../support/api-document.js';
import { textPdf } from '../support/documents.js';
import { eventually } from '../support/environment.js';
import { trap } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { freshDatabaseUri, useHoldfast } from '../support/installation.js';
import { byTurn, call, callAll, refuse, say } from '../support/scripted-model.js';
import { refusal, tenant, toolsOf } from './client.js';

const holdfast = useHoldfast(
  { HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'lab/priced': { price: { input: 1_000, output: 0 } } }) },
  'api',
);
holdToDocument(holdfast);

const MEMORY_TOOLS = toolsOf(
  'retrieve_memory_stores',
  'query_memory_store',
  'write_memory_store',
  'delete_memory_document',
);
const KNOWLEDGE_TOOLS = toolsOf('retrieve_knowledge_bases', 'query_knowledge_base');

/** Runs an agent that makes these calls, one a turn, and gives the run's id and what each call answered. */
async function runCalls(workspace, definition, calls, inputs?) {
  await holdfast.keepRunning('worker', 1);
  const script = holdfast.model.script(...calls.map((args) => call(...args)), say('Done.'));
  const agent = await holdfast.agent(
    script,
    { tools: [...MEMORY_TOOLS, ...KNOWLEDGE_TOOLS], ...definition },
    workspace,
  );
  const result = await agent.run({ inputs });
  expect(result).toMatchObject({ status: 'completed' });
  return {
    id: result.id,
    answers: script.toolResults().map((text) => (text.startsWith('{') ? JSON.parse(text) : text)),
  };
}

/** A provider of the workspace's own, whose vectors say whether a text is about pets or about money. */
async function embeddings(workspace) {
  const provider = await holdfast.service((request, res) => {
    if (provider.failure) return provider.failure(res);
    const vectorOf = (text) => [/cat|kitten/.test(text), /refund|money/.test(text), 0.01].map(Number);
    const data = JSON.parse(request.body).input.map((text, index) => ({ index, embedding: vectorOf(text) }));
    const body = { data: data.reverse(), usage: { prompt_tokens: 100 } };
    res.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
  });
  await holdfast.admin('PUT', '/providers/lab', { apiKey: 'own-key', baseUrl: `${provider.url}/v1` }, workspace.slug);
  return provider;
}

const documentsOf = async ({ send }, store, entity) =>
  (await send('GET', `/memory-stores/${store}/memories/${entity}/documents`)).body.data.map(({ text }) => text);

describe("the vendor's client", () => {
  test('manages memory stores, memories and documents', async () => {
    const { memoryStores: client } = (await tenant(holdfast)).orq;
    const fields = { key: 'notes', description: 'Notes', path: 'Default', embeddingConfig: { model: 'openai/any' } };
    const store = await client.create(fields);
    const inStore = { memoryStoreKey: 'notes' };
    await expect(client.create(fields)).rejects.toMatchObject({ statusCode: 409 });
    expect(await client.update({ ...inStore, updateMemoryStoreRequest: { ttl: 60 } })).toMatchObject({
      ttl: 60,
      description: 'Notes',
    });
    expect(await client.retrieve({ memoryStoreKey: store.id })).toMatchObject({ key: 'notes' });
    expect((await client.list({ search: 'OTE' })).data).toMatchObject([{ id: store.id }]);
    expect((await client.list({ search: '.*\0' })).data).toEqual([]);

    const entityId = 'team/é 1';
    const memory = await client.createMemory({ ...inStore, createMemoryRequest: { entityId } });
    const inMemory = { ...inStore, memoryEntityId: entityId };
    const metadata = { $set: 'a.b' };
    expect(await client.updateMemory({ ...inMemory, updateMemoryRequest: { metadata } })).toMatchObject({ metadata });
    for (const text of ['a', 'b', '$c'])
      await client.createDocument({ ...inMemory, createMemoryDocumentRequest: { text } });
    expect((await client.listMemories({ ...inStore, q: 'M/É' })).data).toMatchObject([{ entityId, documentsCount: 3 }]);

    const first = await client.listDocuments({ ...inMemory, limit: 2 });
    const rest = await client.listDocuments({ ...inMemory, startingAfter: first.data[1].id });
    expect([first, rest]).toMatchObject([
      { data: [{ text: '$c' }, { text: 'b' }], hasMore: true },
      { data: [{ text: 'a' }], hasMore: false },
    ]);
    expect((await client.listDocuments({ ...inMemory, endingBefore: rest.data[0].id })).data).toEqual(first.data);
    expect((await client.listDocuments({ ...inMemory, updatedBefore: new Date(1) })).data).toEqual([]);

    const one = { ...inMemory, documentId: rest.data[0].id };
    await client.updateDocument({ ...one, updateMemoryDocumentRequest: { text: '$z' } });
    expect(await client.retrieveDocument(one)).toMatchObject({ text: '$z', memoryId: memory.id, storeId: store.id });
    await client.deleteDocument(one);
    await expect(client.retrieveDocument(one)).rejects.toMatchObject({ statusCode: 404 });
    expect(await client.retrieveMemory({ ...inStore, memoryEntityId: memory.id })).toMatchObject({ documentsCount: 2 });

    const documents = holdfast.database().collection('memory_documents');
    await documents.updateOne(
      { _id: first.data[0].id, expiresAt: { $gt: new Date() } },
      { $set: { expiresAt: new Date(1) } },
    );
    expect((await client.listDocuments(inMemory)).data).toMatchObject([{ text: 'b' }]);

    await client.deleteMemory(inMemory);
    expect(await documents.countDocuments({ storeId: store.id, text: { $ne: '' } })).toBe(0);
    await client.delete(inStore);
    expect(await documents.countDocuments({ storeId: store.id })).toBe(0);
    await expect(client.retrieve(inStore)).rejects.toMatchObject({ statusCode: 404 });
  });

  test('manages knowledge bases, datasources and chunks, and each change shows in the next search', async () => {
    const { knowledge: client } = (await tenant(holdfast)).orq;
    const { id: knowledgeId } = await client.create({ key: 'faq', embeddingModel: 'none', path: 'Default' });
    const inBase = { knowledgeId };
    const find = async (query, options?) =>
      (await client.search({ ...inBase, searchKnowledgeRequest: { query, ...options } })).matches.map(({ id }) => id);
    await client.update({ ...inBase, knowledgeBasesServiceUpdateRequest: { retrievalSettings: { topK: 2 } } });
    expect(await client.retrieve(inBase)).toMatchObject({ key: 'faq', retrievalSettings: { topK: 2 } });
    expect((await client.list()).data).toMatchObject([{ id: knowledgeId }]);
    expect(await find('tea')).toEqual([]);

    const shell = { ...inBase, datasourcesServiceCreateRequest: { id: 'menu', displayName: 'Menu' } };
    await client.createDatasource(shell);
    await expect(client.createDatasource(shell)).rejects.toMatchObject({ statusCode: 409 });
    const inSource = { ...inBase, datasourceId: 'menu' };
    const requestBody = [
      { id: 'a', text: 'tea', metadata: { price: 2, hot: true } },
      { id: 'b', text: 'green tea', metadata: { price: 3 } },
      { id: 'c', text: 'iced green tea' },
    ];
    for (const _twice of [1, 2])
      expect(await client.createChunks({ ...inSource, requestBody })).toMatchObject(requestBody);
    expect(await find('tea')).toEqual(['a', 'b']);
    for (const [filterBy, ids] of [
      [{ price: { gt: 2 } }, ['b']],
      [{ price: { exists: false }, constructor: { exists: false } }, ['c']],
      [{ or: [{ hot: { eq: true } }, { price: { nin: [2, 3] } }] }, ['a', 'c']],
      [{ and: [{ price: { lte: 3 } }, { hot: { ne: true } }, { price: { in: [3] } }] }, ['b']],
    ]) {
      expect(await find('tea', { filterBy })).toEqual(ids);
    }

    await client.updateChunk({ ...inSource, chunkId: 'a', chunksServiceUpdateRequest: { text: 'coffee' } });
    await client.toggleChunk({ ...inSource, chunkId: 'b', chunksServiceSetEnabledRequest: { enabled: false } });
    expect([await find('tea'), await find('coffee')]).toEqual([['c'], ['a']]);
    expect(await client.retrieveChunk({ ...inSource, chunkId: 'a' })).toMatchObject({
      text: 'coffee',
      metadata: { price: 2 },
    });
    expect(
      (await client.listChunks({ ...inSource, startingAfter: 'a', status: ['completed', 'failed'] })).data,
    ).toMatchObject([{ id: 'b' }, { id: 'c' }]);
    expect(
      await client.listChunksPaginated({ ...inSource, chunksServiceListPaginatedRequest: { limit: 1, page: 2 } }),
    ).toMatchObject({ data: [{ id: 'b' }], hasMore: true });
    expect(
      await client.getChunksCount({ ...inSource, chunksServiceCountRequest: { q: 'TEA', enabled: true } }),
    ).toEqual({ count: 1 });
    expect(await client.retrieveProcessingStatus(inSource)).toMatchObject({ totalCompleted: 3 });

    await client.deleteChunk({ ...inSource, chunkId: 'c' });
    expect(
      await client.deleteChunks({ ...inSource, chunksServiceDeleteManyRequest: { chunkIds: ['b', 'c'] } }),
    ).toEqual({ deletedCount: 1, failedIds: ['c'] });
    expect(await find('tea coffee')).toEqual(['a']);
    await client.updateDatasource({ ...inSource, datasourcesServiceUpdateRequest: { displayName: 'Drinks' } });
    expect(await client.retrieveDatasource(inSource)).toMatchObject({ displayName: 'Drinks', chunksCount: 1 });
    expect((await client.listDatasources(inBase)).data).toMatchObject([{ id: 'menu' }]);
    await client.deleteDatasource(inSource);
    expect(await find('coffee')).toEqual([]);

    await client.createDatasource(shell);
    await client.createChunks({ ...inSource, requestBody });
    await client.delete(inBase);
    await expect(find('tea')).rejects.toMatchObject({ statusCode: 404 });
    expect(await holdfast.database().collection('chunks').countDocuments({ baseId: knowledgeId })).toBe(0);
  });

  test('makes datasources from files, sent in JSON or through a link', async () => {
    const workspace = await tenant(holdfast);
    const { knowledge, files } = workspace.orq;
    const knowledgeId = await workspace.base();
    const load = (fields) => knowledge.createDatasource({ knowledgeId, datasourcesServiceCreateRequest: fields });

    const content = iconv.encode('Crème brûlée, 5 €.\r\n\r\nTarte Tatin, 6 €.', 'utf16').toString('base64');
    const { fileId } = (await files.create({ filename: 'carte.txt', content })).file;
    const chunkingOptions = { chunkingConfiguration: { type: 'advanced', chunkMaxCharacters: 25 } };
    expect(
      await knowledge.previewChunks({
        knowledgeId,
        datasourcesServicePreviewChunksRequest: { fileId, chunkingOptions },
      }),
    ).toMatchObject({
      chunks: [{ text: 'Crème brûlée, 5 €.' }, { text: 'Tarte Tatin, 6 €.' }],
      metadata: { wordsCount: 8, sentencesCount: 2, paragraphsCount: 2 },
    });
    expect(await load({ fileId, chunkingOptions })).toMatchObject({ displayName: 'carte.txt', chunksCount: 2, fileId });
    expect((await files.list()).data).toEqual([(await files.get({ fileId })).file]);
    await files.delete({ fileId });
    await expect(load({ fileId })).rejects.toMatchObject({ statusCode: 404 });

    const link = await knowledge.retrieveFileUrl({
      knowledgeId,
      fileName: 'terms.pdf',
      contentType: 'application/pdf',
      datasourceId: 'terms',
    });
    const upload = async (url) => {
      const body = new FormData();
      body.set('file', new Blob([textPdf('Refunds take ten days.')]), 'any');
      return (await fetch(url, { method: 'POST', body })).status;
    };
    const { postURL } = link.postPolicy;
    expect([await upload(`${postURL}x`), await upload(postURL), await upload(postURL)]).toEqual([404, 204, 404]);
    await load({ id: 'terms', fileId: link.fileId });
    expect(
      (await workspace.send('POST', `/knowledge/${knowledgeId}/search`, { query: 'refund' })).body.matches,
    ).toMatchObject([
      {
        text: expect.stringContaining('Refunds take ten days.'),
        metadata: { datasource_id: 'terms', datasource_name: 'terms.pdf', chunk_number: 1 },
      },
    ]);
    expect(await workspace.sources(knowledgeId, 'creme')).toEqual(['carte.txt']);
  });
});

describe('refusals', () => {
  test('writing takes agents:write, a key for one agent gets nothing, and another workspace finds nothing', async () => {
    const [workspace, other] = await Promise.all([tenant(holdfast), tenant(holdfast)]);
    const { send } = workspace;
    const store = (await send('POST', '/memory-stores', { key: 'notes' })).body._id;
    const base = (await send('POST', '/knowledge', { key: 'faq' })).body._id;
    const file = (await send('POST', '/files', { filename: 'a.txt', content: btoa('a') })).body.file.file_id;
    const [memory, source] = [`/memory-stores/${store}/memories/e`, `/knowledge/${base}/datasources/s`];
    await send('POST', `/memory-stores/${store}/memories`, { entity_id: 'e' });
    const document = `${memory}/documents/${(await send('POST', `${memory}/documents`, { text: 'a' })).body._id}`;
    await send('POST', `/knowledge/${base}/datasources`, { id: 's', display_name: 's' });
    await send('POST', `${source}/chunks`, [{ _id: 'c', text: 'a' }]);
    const agent = await holdfast.agent({ model: 'demo' }, {}, workspace);
    const bound = await workspace.keyFor({ agent: agent.slug, scopes: ['agents:write'] });

    const items = [`/memory-stores/${store}`, memory, document, `/knowledge/${base}`, source, `${source}/chunks/c`];
    const lists = [
      `/memory-stores/${store}/memories`,
      `${memory}/documents`,
      `/knowledge/${base}/datasources`,
      `${source}/chunks`,
    ];
    const reads = [
      ...[...items, ...lists, `/files/${file}`].map((path) => ['GET', path]),
      ['POST', `/knowledge/${base}/search`, { query: 'a' }],
      ['POST', `${source}/chunks/list`, {}],
    ];
    const writes = [
      ...items.flatMap((path) => [
        ['PATCH', path],
        ['DELETE', path],
      ]),
      ...lists.map((path) => ['POST', path]),
      ['DELETE', `${source}/chunks`],
      ['PATCH', `${source}/chunks/c/enabled`],
      ['DELETE', `/files/${file}`],
      ['GET', `/knowledge/${base}/upload-file?fileName=a`],
    ];
    for (const [requests, withRunsScope] of [
      [writes, 403],
      [reads, 200],
    ]) {
      for (const [method, path, body] of requests) {
        const answers = await Promise.all([
          send(method, path, body, workspace.key),
          send(method, path, body, bound),
          other.send(method, path, body),
        ]);
        expect(
          answers.map(({ status }) => status),
          `${method} ${path}`,
        ).toEqual([withRunsScope, 403, 404]);
      }
    }
    for (const path of ['/memory-stores', '/knowledge', '/files']) {
      expect(await send('POST', path, {}, workspace.key)).toEqual(refusal(403, 'FORBIDDEN', 'agents:write'));
      expect(await send('GET', path, undefined, bound)).toEqual(refusal(403, 'FORBIDDEN', 'bound to one agent'));
      expect(await send('GET', path, undefined, 'wrong')).toEqual(refusal(401, 'INVALID_KEY', 'Invalid'));
      expect((await other.send('GET', path)).body.data).toEqual([]);
    }
    const loading = other.send('POST', `/knowledge/${await other.base()}/datasources`, { file_id: file });
    expect(await loading).toEqual(refusal(404, 'NOT_FOUND', file));
  });

  test('bad input is refused by name, and leaves nothing', async () => {
    const workspace = await tenant(holdfast);
    const { send } = workspace;
    const base = `/knowledge/${await workspace.base()}`;
    await send('POST', `${base}/datasources`, { id: 's', display_name: 's' });
    const chunked = (chunking_options) => ({ display_name: 'a', text: 'a', chunking_options });
    for (const [path, body, cause] of [
      ['/memory-stores', { key: { $ne: '' } }, 'key'],
      ['/memory-stores', { key: 'a', ttl: 1e300 }, 'ttl'],
      ['/knowledge', { key: 'a', type: 'external' }, 'external knowledge bases'],
      ['/knowledge', { key: 'a', embedding_model: 'nobody/model' }, '"nobody" is not a provider'],
      ['/knowledge', { key: 'a', embedding_model: 'anthropic/model' }, 'anthropic'],
      [`${base}/search`, {}, 'query: is required'],
      [`${base}/search`, { query: 'a', top_k: 1e9 }, 'top_k'],
      [`${base}/search`, { query: 'a', rerank_config: { model: 'a' } }, 'reranking is not implemented'],
      [`${base}/search`, { query: 'a', filter_by: { a: { $gt: 1 } } }, 'filter_by.a.$gt: unknown key'],
      [`${base}/search`, { query: 'a', filter_by: { a: 1 } }, 'filter_by.a'],
      [`${base}/datasources`, {}, 'display_name'],
      [`${base}/datasources`, chunked({ chunking_configuration: { type: 'semantic' } }), '"default" or "advanced"'],
      [
        `${base}/datasources`,
        chunked({ chunking_configuration: { type: 'advanced', chunk_overlap: 500 } }),
        'chunk_overlap',
      ],
      [`${base}/datasources`, chunked({ chunking_cleanup_options: { delete_emails: true } }), 'delete_emails'],
      [`${base}/datasources/s/chunks`, [{ text: 'a' }, { text: 'a'.repeat(8_001) }], '[1].text'],
      [`${base}/datasources/s/chunks`, [{ text: 'a', embedding: [1] }], 'no embedding model'],
      ['/files', { filename: 'a.txt', content: 'not base64!' }, 'must be base64'],
      ['/files', { filename: 'a.gif', content: btoa('GIF89a\x01\0\x01\0\0\0\0;') }, '"a.gif" has no text'],
    ]) {
      expect(await send('POST', path, body)).toEqual(refusal(400, expect.any(String), cause));
    }
    for (const path of [
      '/memory-stores',
      '/knowledge',
      '/files',
      `${base}/datasources`,
      `${base}/datasources/s/chunks`,
    ]) {
      for (const query of ['limit=-1', 'limit=1e9', 'limit=1&limit=2', 'starting_after=nothing']) {
        expect(await send('GET', `${path}?${query}`)).toEqual(
          refusal(400, 'INVALID_REQUEST', query[0] === 'l' ? 'limit' : 'nothing'),
        );
      }
      expect(await send('PUT', path)).toEqual(refusal(405, 'METHOD_NOT_ALLOWED', 'Method'));
    }
    expect(await send('GET', `${base}/nothing`)).toEqual(refusal(404, 'NOT_FOUND', 'Route'));

    const tooMany = {
      ...chunked({ chunking_configuration: { type: 'advanced', chunk_max_characters: 20 } }),
      text: 'a word and another\n'.repeat(100_001),
    };
    expect(await send('POST', `${base}/datasources`, tooMany)).toEqual(
      refusal(413, 'BODY_TOO_LARGE', 'limit of 100000 chunks'),
    );
    expect((await send('GET', `${base}/datasources`)).body.data).toMatchObject([{ _id: 's', chunks_count: 0 }]);
  });

  test('a run is refused if its store or base is unknown, or it has no entity', async () => {
    const workspace = await tenant(holdfast);
    await workspace.send('POST', '/memory-stores', { key: 'notes' });
    const foreign = await (await tenant(holdfast)).base();
    for (const [definition, cause] of [
      [{ memory: { stores: ['nope'], entity: 'all' } }, 'Memory store "nope" does not exist'],
      [{ knowledgeBases: [foreign] }, `Knowledge base "${foreign}" does not exist`],
      [{ memory: { stores: ['notes'] } }, 'none is named'],
      [{ memory: { stores: ['notes'], entity: '{{customer}}' } }, 'Missing required inputs'],
    ]) {
      const agent = await holdfast.agent({ model: 'demo' }, definition, workspace);
      expect(await answer(agent.invoke())).toMatchObject({
        status: 400,
        body: { error: expect.stringContaining(cause) },
      });
    }
    expect((await holdfast.admin('GET', '/runs', undefined, workspace.slug)).body.runs).toEqual([]);
  });
});

describe('an embedding model', () => {
  const texts = { pets: 'A kitten sleeps all day.', shop: 'A refund takes a day.', code: 'Error X17 means a jam.' };

  test('adds hits by meaning, is charged for, and gives way to keywords when it fails', async () => {
    const workspace = await tenant(holdfast, { balanceUsd: 10 });
    const provider = await embeddings(workspace);
    const base = await workspace.base(texts, { embedding_model: 'lab/priced' });
    const search = { threshold: 0.5 };
    expect(await workspace.sources(base, 'cat', { search_type: 'keyword_search' })).toEqual([]);
    expect(await workspace.sources(base, 'cat X17', { ...search, search_type: 'vector_search' })).toEqual(['pets']);
    expect((await workspace.sources(base, 'cat X17', search)).sort()).toEqual(['code', 'pets']);
    expect(await workspace.sources(base, 'money day', search)).toEqual(['shop', 'pets']);
    expect(provider.requests).toMatchObject(
      Array(6).fill({ url: '/v1/embeddings', headers: { authorization: 'Bearer own-key' } }),
    );
    expect((await holdfast.admin('GET', `/workspaces/${workspace.slug}`)).body.balanceUsd).toBe(9.4);

    provider.failure = refuse(401, { message: 'Wrong key own-key' });
    expect((await workspace.send('POST', `/knowledge/${base}/search`, { query: 'cat X17' })).body).toMatchObject({
      matches: [{ text: texts.code }],
      search_type: 'keyword_search',
      warning: expect.stringMatching(/Only keywords.*"lab\/priced" failed: 401 Wrong key \[key\]/),
    });
    const loading = workspace.send('POST', `/knowledge/${base}/datasources`, { display_name: 'late', text: 'cat' });
    expect(await loading).toEqual(refusal(400, 'MODEL_UNAVAILABLE', 'Wrong key'));
    expect((await workspace.send('GET', `/knowledge/${base}/datasources`)).body.data).toHaveLength(3);

    await holdfast.admin('PATCH', `/workspaces/${workspace.slug}`, { balanceUsd: null });
    const { answers } = await runCalls(workspace, { knowledgeBases: [base] }, [
      ['query_knowledge_base', { query: 'X17' }],
    ]);
    expect(answers[0].results).toMatchObject([
      { passages: [{ source: 'code' }], note: expect.stringContaining('could not be embedded') },
    ]);
  });

  test('is held to its dimensions and its price', async () => {
    const workspace = await tenant(holdfast);
    const { send } = workspace;
    const provider = await embeddings(workspace);
    const key = await workspace.base({}, { embedding_model: 'lab/unpriced' });
    const base = `/knowledge/${key}`;
    await send('POST', `${base}/datasources`, { id: 's', display_name: 's', text: 'money' });
    const add = (chunk) => send('POST', `${base}/datasources/s/chunks`, [chunk]);
    expect(await add({ text: 'a', embedding: [1, 0] })).toEqual(refusal(400, 'INVALID_REQUEST', 'has 2 dimensions'));
    await add({ _id: 'own', text: 'a', embedding: [1, 0, 0] });
    const near = async (query) =>
      (await send('POST', `${base}/search`, { query, threshold: 0.5 })).body.matches.map(({ id }) => id);
    expect(await near('cat')).toEqual(['own']);
    await send('PATCH', `${base}/datasources/s/chunks/own`, { text: 'b' });
    expect(await near('cat')).toEqual([]);
    expect(await send('PATCH', base, { embedding_model: 'lab/priced' })).toEqual(refusal(409, 'CONFLICT', 'no chunks'));

    provider.failure = (res) => res.writeHead(200, { 'Content-Type': 'application/json' }).end('{"data": []}');
    expect(await add({ text: 'a' })).toEqual(refusal(400, 'MODEL_UNAVAILABLE', 'one vector for each text'));

    await holdfast.admin('PATCH', `/workspaces/${workspace.slug}`, { balanceUsd: 1 });
    expect(await add({ text: 'a' })).toEqual(refusal(400, 'MODEL_UNAVAILABLE', 'no known price'));
    await holdfast.admin('PATCH', `/workspaces/${workspace.slug}`, { balanceUsd: 0 });
    expect(await add({ text: 'a' })).toEqual(refusal(402, 'INSUFFICIENT_BALANCE', 'spent'));
  });
});

describe('an agent', () => {
  const memory = { stores: ['notes'], entity: '{{customer}}' };

  test("remembers for each entity, and reaches neither another's memory nor a store that it doesn't declare", async () => {
    const workspace = await tenant(holdfast);
    for (const key of ['notes', 'private'])
      await workspace.send('POST', '/memory-stores', { key, description: `The ${key}` });
    const run = (customer, ...calls) => runCalls(workspace, { memory }, calls, { customer });

    const first = await run(
      'c1',
      ['write_memory_store', { text: 'Drinks tea' }],
      ['write_memory_store', { text: 'Has a cat' }],
    );
    const { id } = first.answers[0];
    expect(
      (
        await run(
          'c2',
          ['retrieve_memory_stores'],
          ['query_memory_store'],
          ['delete_memory_document', { id }],
          ['write_memory_store', { text: 'a', store: 'private' }],
        )
      ).answers,
    ).toEqual([
      { stores: [{ key: 'notes', description: 'The notes' }] },
      { documents: [], total: 0 },
      expect.stringContaining('There is no note'),
      expect.stringContaining('There is no memory store "private"; use one of notes'),
    ]);

    const last = await run(
      'c1',
      ['query_memory_store', { query: 'drink' }],
      ['delete_memory_document', { id }],
      ['write_memory_store', { text: 'Drinks coffee' }],
    );
    expect(last.answers[0].documents).toMatchObject([
      { id, text: 'Drinks tea', matches: true },
      { text: 'Has a cat', matches: false },
    ]);
    expect(await documentsOf(workspace, 'notes', 'c1')).toEqual(['Drinks coffee', 'Has a cat']);
    const { body } = await holdfast.admin('GET', `/runs/${last.id}/fork?at=1`, undefined, workspace.slug);
    expect(body.sideEffects.map(({ tool }) => tool)).toEqual(['delete_memory_document', 'write_memory_store']);
  });

  test("that is public uses its owner's knowledge, and a memory for each caller", async () => {
    await holdfast.keepRunning('worker', 1);
    const [owner, caller] = await Promise.all([tenant(holdfast), tenant(holdfast)]);
    for (const { send } of [owner, caller]) await send('POST', '/memory-stores', { key: 'notes' });
    const script = holdfast.model.always(
      byTurn(
        callAll(['query_memory_store'], ['query_knowledge_base', { query: 'tea' }]),
        call('write_memory_store', { text: 'Was here' }),
        say('Done.'),
      ),
    );
    const definition = {
      memory,
      knowledgeBases: [await owner.base({ menu: 'Tea' })],
      tools: [...MEMORY_TOOLS, ...KNOWLEDGE_TOOLS],
      visibility: 'public',
    };
    const agent = await holdfast.agent(script, definition, owner);
    const remembered = [];
    for (const { key } of [owner, caller, caller]) {
      const { body } = await answer(
        holdfast.fetch(`/v1/agents/${owner.slug}/${agent.slug}/runs`, { key, body: { input: { customer: 'c1' } } }),
      );
      await eventually(
        async () => (await answer(holdfast.fetch(`/v1/runs/${body.id}`, { key }))).body.status === 'done',
      );
      const [notes, knowledge] = script.toolResults().map((text) => JSON.parse(text));
      expect(knowledge.results).toMatchObject([{ passages: [{ text: 'Tea' }] }]);
      remembered.push(notes.total);
    }
    expect(remembered).toEqual([0, 0, 1]);
    expect(await documentsOf(owner, 'notes', 'c1')).toHaveLength(1);
    expect((await caller.send('GET', '/memory-stores/notes/memories')).body.data).toEqual([]);
  });

  test('hands its entity on to a member of its team that names none', async () => {
    const workspace = await tenant(holdfast);
    await workspace.send('POST', '/memory-stores', { key: 'notes' });
    const script = holdfast.model.script(call('write_memory_store', { text: 'From the team' }), say('Noted.'));
    const { slug } = await holdfast.agent(script, { memory: { stores: ['notes'] }, tools: MEMORY_TOOLS }, workspace);
    const lead = { memory, team: [{ agent: slug }], tools: toolsOf('call_sub_agent') };
    await runCalls(workspace, lead, [['call_sub_agent', { agent_key: slug, input: 'Note it' }]], { customer: 'c1' });
    expect(await documentsOf(workspace, 'notes', 'c1')).toEqual(['From the team']);
  });

  test('searches the bases that it declares, and its worker sees a change at once', async () => {
    const workspace = await tenant(holdfast);
    const base = await workspace.base({ 'old.md': 'Refunds take ten days.' }, { description: 'Policies' });
    const secret = await workspace.base({ 'secret.md': 'Refunds are never given.' });
    const query = ['query_knowledge_base', { query: 'refund' }];
    const calls = [
      ['retrieve_knowledge_bases'],
      query,
      ['query_knowledge_base', { query: 'refund', knowledge_base: secret }],
    ];
    expect((await runCalls(workspace, { knowledgeBases: [base] }, calls)).answers).toEqual([
      { knowledge_bases: [{ key: base, description: 'Policies' }] },
      {
        results: [{ knowledge_base: base, passages: [{ source: 'old.md', chunk: 1, text: 'Refunds take ten days.' }] }],
      },
      expect.stringContaining('There is no knowledge base'),
    ]);
    const sources = `/knowledge/${base}/datasources`;
    await workspace.send('DELETE', `${sources}/${(await workspace.send('GET', sources)).body.data[0]._id}`);
    await workspace.send('POST', sources, { display_name: 'new.md', text: 'Refunds take two days.' });
    const { answers } = await runCalls(workspace, { knowledgeBases: [base] }, [query]);
    expect(answers[0].results[0].passages).toMatchObject([{ source: 'new.md' }]);
  });
});

test("a second API process sees each change, and holds a workspace's provider to the egress guard", async () => {
  const workspace = await tenant(holdfast);
  const provider = await embeddings(workspace);
  const base = await workspace.base({ old: 'tea' }, { embedding_model: 'lab/priced' });
  const first = holdfast.url;
  const { url: second } = await holdfast.startForTest('api', { HOLDFAST_ALLOW_HOSTS: '' });
  const { body } = await workspace.send('POST', `/knowledge/${base}/search`, { query: 'tea' });
  expect(body).toMatchObject({ matches: [{ text: 'tea' }], warning: expect.stringContaining('HOLDFAST_ALLOW_HOSTS') });
  expect(provider.requests).toHaveLength(1);

  holdfast.use(first);
  await workspace.send('POST', `/knowledge/${base}/datasources`, { display_name: 'new', text: 'green tea' });
  holdfast.use(second);
  expect(await workspace.sources(base, 'tea')).toEqual(['old', 'new']);
});

describe('a crash', () => {
  test("after a write doesn't write twice, nor bring back what was deleted before the retry", {
    tags: 'soak',
  }, async () => {
    await holdfast.keepRunning('worker', 1);
    const workspace = await tenant(holdfast);
    await workspace.send('POST', '/memory-stores', { key: 'notes' });
    const script = holdfast.model.always(byTurn(call('write_memory_store', { text: 'Drinks tea' }), say('Done.')));
    const agent = await holdfast.agent(
      script,
      { memory: { stores: ['notes'], entity: '{{customer}}' }, tools: MEMORY_TOOLS },
      workspace,
    );
    const [, id] = await Promise.all([
      trap(holdfast, 'tool:answered', 'SIGKILL'),
      agent.begin({ inputs: { customer: 'kept' } }),
    ]);
    expect(await documentsOf(workspace, 'notes', 'kept')).toEqual(['Drinks tea']);

    // The retry dies at the same place, and then the document is deleted.
    await Promise.all([trap(holdfast, 'tool:answered', 'SIGKILL'), holdfast.keepRunning('worker', 1)]);
    expect(await documentsOf(workspace, 'notes', 'kept')).toEqual(['Drinks tea']);
    await workspace.send('DELETE', '/memory-stores/notes/memories/kept');

    await holdfast.keepRunning('worker', 1);
    expect(await holdfast.result(id, workspace.key)).toMatchObject({ status: 'completed' });
    const { events } = (await holdfast.admin('GET', `/runs/${id}/events`, undefined, workspace.slug)).body;
    expect(events.filter(({ type }) => type === 'tool_started')).toHaveLength(3);
    expect((await workspace.send('GET', '/memory-stores/notes/memories')).body.data).toEqual([]);
    expect(
      await holdfast
        .database()
        .collection('memory_documents')
        .countDocuments({ storeId: events[0].plan.reach.storeIds[0], isDeleted: false }),
    ).toBe(0);
  });

  test.each(KNOWLEDGE_FAULT_POINTS)(
    'at %s leaves nothing to be seen, and what it does leave is swept',
    async (point) => {
      const workspace = await tenant(holdfast);
      const base = await workspace.base({ whole: 'tea' });
      const body = { id: 'cut', display_name: 'cut', text: 'tea '.repeat(50_000) };
      const sources = `/knowledge/${base}/datasources`;
      const killed = trap(holdfast, point, 'SIGKILL');
      await expect(workspace.send('POST', sources, body)).rejects.toThrow('fetch failed');
      await killed;

      const database = holdfast.database();
      const rows = database.collection('datasources');
      const { _id: datasourceId } = await rows.findOne({ state: 'loading' });
      const left = () => database.collection('chunks').countDocuments({ datasourceId });
      // One that stalled long ago, for the next process to sweep as it starts. The fresh one stays, unseen.
      await rows.insertOne({ _id: 'stalled', state: 'loading', updatedAt: new Date(0) });
      await database.collection('chunks').insertOne({ _id: 'stalled/1', datasourceId: 'stalled' });
      await holdfast.start('api');
      await eventually(async () => !(await rows.findOne({ _id: 'stalled' })));
      expect(await database.collection('chunks').countDocuments({ datasourceId: 'stalled' })).toBe(0);

      expect(await left()).toBe(100);
      expect(await workspace.sources(base, 'tea')).toEqual(['whole']);
      expect((await workspace.send('GET', sources)).body.data).toMatchObject([{ display_name: 'whole' }]);
      expect((await workspace.send('GET', `${sources}/cut/chunks`)).status).toBe(404);
      expect((await workspace.send('POST', sources, body)).body).toMatchObject({ _id: 'cut', chunks_count: 222 });
    },
  );
});

test('the admin API loads the words of a web page, and the knowledge command lists and deletes', async () => {
  const { slug } = await holdfast.workspace();
  const admin = (method, path, body?) => holdfast.admin(method, `/knowledge${path}`, body, slug);
  const run = (...args) => holdfast.cli(['knowledge', ...args, '--url', holdfast.url, '--workspace', slug]);
  const form = new FormData();
  form.set('file', new Blob(['<html><body><script>hidden()</script><p>Refunds take ten days.</p>']), 'terms.html');
  await admin('POST', '', { key: 'site' });
  await admin('POST', '/site/datasources', form);
  const { hits } = (await admin('POST', '/site/search', { query: 'refund hidden' })).body;
  expect(hits).toMatchObject([{ text: 'Refunds take ten days.', source: { name: 'terms.html' } }]);
  expect((await run('list', 'site')).stdout).toMatch(/terms.html +1\n$/);
  expect(await run('delete', 'site')).toMatchObject({ code: 0 });
  expect((await admin('GET', '')).body).toEqual({ bases: [], more: false });
});

test("the docs' example works as written", async () => {
  const [, code] = /^```sh\n(.*?)^```/ms.exec(readFileSync('docs/memory-and-knowledge.md', 'utf8'));
  symlinkSync(resolve('bin'), join(holdfast.folder, 'bin'));
  const { key } = (await holdfast.admin('POST', '/keys', { name: 'docs', scopes: ['agents:write'] })).body;
  const options = { env: { ...holdfast.env, URL: holdfast.url, KEY: key }, cwd: holdfast.folder };
  const { stdout } = await promisify(execFile)('bash', ['-e', '-c', code], options);
  expect(stdout).toMatch(/"key":"customers".*: 1 chunk\n\[refunds.md, chunk 1\]\nRefunds take ten days.\n$/s);
});

test('the benchmark runs', { tags: 'soak' }, async () => {
  const services = ['--mongodb-uri', freshDatabaseUri(), '--temporal-address', holdfast.services().temporalAddress];
  const small = ['--chunks', '150', '--dimensions', '32', '--queries', '3'];
  const { stdout } = await promisify(execFile)(process.execPath, ['bench/knowledge-search.js', ...small, ...services]);
  const timing = { medianMs: expect.any(Number) };
  expect(JSON.parse(stdout)).toMatchObject({
    keywords: { chunks: 150, keyword_search: timing },
    vectors: { chunks: 150, hybrid_search: timing, vector_search: timing },
  });
});
