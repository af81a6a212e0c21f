import { expect, test } from 'vitest';
import { fingerprintsOf } from '../../src/domain/calls/unknown-calls.js';
import {
  canReadFiles,
  effectOf,
  hasSideEffects,
  isIdempotent,
  toolDefinition,
} from '../../src/domain/tools/tool-definition.js';

const URL = 'https://shop.example.com/refunds';
const tool = (type: string, more = {}) => toolDefinition.parse({ type, name: 'tool', ...more });
const http = (method: string, idempotent?: boolean) => tool('http', { request: { method, url: URL }, idempotent });
const mcp = (hints: { readOnly: boolean; idempotent: boolean }) => ({
  ...{ type: 'mcp_tool', name: 'tool', remoteName: 'refund', description: '', parameters: { type: 'object' } },
  ...{ server: tool('mcp', { url: URL }), ...hints },
});

const READERS = [
  ...['web_scraper', 'google_search', 'current_date', 'json_schema', 'retrieve_agents'],
  ...['retrieve_memory_stores', 'query_memory_store', 'retrieve_knowledge_bases', 'query_knowledge_base'],
];

// The tool, its effect, whether it may be repeated after a crash, and whether a fork warns of it.
const TABLE = [
  ...READERS.map((type) => [type, tool(type), 'pure', true, false]),
  ['read_more', { type: 'read_more', name: 'read_more' }, 'pure', true, false],
  ["listing an MCP server's tools", tool('mcp', { url: URL }), 'pure', true, false],
  ['bash', tool('bash'), 'sandbox', true, false],
  ['code_interpreter', tool('code_interpreter'), 'sandbox', true, false],
  ['code', tool('code', { code: 'def tool(): pass' }), 'sandbox', true, false],
  ['write_memory_store', tool('write_memory_store'), 'idempotent', true, true],
  ['delete_memory_document', tool('delete_memory_document'), 'idempotent', true, true],
  ['function', tool('function'), 'waits', false, true],
  ['call_sub_agent', tool('call_sub_agent'), 'waits', false, true],
  ['GET', http('GET'), 'pure', true, false],
  ['HEAD', http('HEAD'), 'pure', true, false],
  ['PUT', http('PUT'), 'idempotent', true, true],
  ['DELETE', http('DELETE'), 'idempotent', true, true],
  ['POST', http('POST'), 'once', false, true],
  ['PATCH', http('PATCH'), 'once', false, true],
  ['an idempotent POST', http('POST', true), 'idempotent', true, true],
  ['a GET that is not idempotent', http('GET', false), 'once', false, true],
  ['a read-only MCP tool', mcp({ readOnly: true, idempotent: true }), 'pure', true, false],
  ['an idempotent MCP tool', mcp({ readOnly: false, idempotent: true }), 'idempotent', true, true],
  ['an MCP tool with no hints', mcp({ readOnly: false, idempotent: false }), 'once', false, true],
  ['a read-only MCP tool that is not idempotent', mcp({ readOnly: true, idempotent: false }), 'once', false, false],
];

test.each(TABLE)('the effect of %s', (_name, definition, ...expected) => {
  expect([effectOf(definition).kind, isIdempotent(definition), hasSideEffects(definition)]).toEqual(expected);
});

test('the table has every type that an agent file may use', () => {
  const types = toolDefinition.options.map(({ shape }) => shape.type.value);
  expect(new Set(TABLE.map(([, { type }]) => type))).toEqual(new Set([...types, 'mcp_tool', 'read_more']));
});

test('only bash and the code interpreter let the model read files', () => {
  const readers = TABLE.filter(([, definition]) => canReadFiles(definition));
  expect(readers.map(([name]) => name)).toEqual(['bash', 'code_interpreter']);
});

test('after an unknown outcome, a client may be asked again and a sub-agent may not', () => {
  expect(effectOf(tool('function'))).toMatchObject({ mayRepeatUnknown: true });
  expect(effectOf(tool('call_sub_agent'))).toMatchObject({ mayRepeatUnknown: false });
});

test('a call has the fingerprints that earlier releases stored for it', () => {
  const fingerprints = (definition) => fingerprintsOf([definition], { id: '1', name: 'tool', arguments: '{"a":1}' });
  expect([http('POST'), mcp({ readOnly: false, idempotent: false }), http('PUT')].map(fingerprints)).toEqual([
    ['JuIDwxIDegPFVm_fpiqBR0SXHGiVIhZ_F2l2H6oHISk', 'WJHnOjA9GorI1L-f8bT02xzwHgPAZnzilokzH4Nijq4'],
    ['JuIDwxIDegPFVm_fpiqBR0SXHGiVIhZ_F2l2H6oHISk', 'v9BEOJa2G4gOFe-M-Rj1oZdkohcKbkRFTm7EiJwWdjo'],
    [],
  ]);
});
