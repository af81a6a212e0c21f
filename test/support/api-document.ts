import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { createParser } from 'eventsource-parser';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';

/** The document leaves objects open for fields to come. A field that is sent today must be in it. */
function closed(schema, isPart = false) {
  if (Array.isArray(schema)) return schema.map((item) => closed(item, isPart));
  if (typeof schema !== 'object' || schema === null) return schema;
  const copy = Object.fromEntries(
    Object.entries(schema).map(([key, value]) => [key, closed(value, key === 'allOf' || (isPart && key === 'oneOf'))]),
  );
  const isOpen = schema.allOf || (schema.type === 'object' && schema.properties && !('additionalProperties' in schema));
  return isOpen && !isPart ? { ...copy, unevaluatedProperties: false } : copy;
}

function validatorOf({ components: { schemas } }, tighten = (schema) => schema) {
  const ajv = formats(
    new Ajv2020({ strict: false, validateSchema: false, inlineRefs: false, code: { optimize: false } }),
  );
  for (const [name, schema] of Object.entries(schemas)) ajv.addSchema(relinked(tighten(schema)), name);
  const compiled = new Map();
  return (schema, value) => {
    const key = JSON.stringify(schema);
    if (!compiled.has(key)) compiled.set(key, ajv.compile(relinked(tighten(schema))));
    const validate = compiled.get(key);
    if (validate(value)) return [];
    const errors = validate.errors.map((e) => `${e.instancePath} ${e.message} ${JSON.stringify(e.params)}`);
    return [`${[...new Set(errors)].slice(0, 8).join('; ')} in ${JSON.stringify(value).slice(0, 600)}`];
  };
}

const relinked = (schema) => JSON.parse(JSON.stringify(schema).replaceAll('#/components/schemas/', ''));

/** OpenAPI can say only in words that the console's `{page}` is the whole rest of the path. */
const patternOf = (path) => new RegExp(`^${path.replace('{page}', '.*').replace(/\{\w+\}/g, '[^/]+')}$`, 'i');

/** Says how real requests and responses differ from an OpenAPI document. */
export class ApiDocument {
  constructor(document) {
    this.checkAnswer = validatorOf(document, closed);
    this.checkRequest = validatorOf(document);
    // A fixed segment goes before a parameter.
    this.routes = Object.entries(document.paths)
      .map(([path, item]) => ({ path, item, pattern: patternOf(path) }))
      .sort((a, b) => a.path.split('{').length - b.path.split('{').length);
  }

  operationAt(method, path) {
    const name = method.toLowerCase();
    return this.routes.find(({ item, pattern }) => item[name] && pattern.test(path))?.item[name];
  }

  /** `text` is the whole of a JSON body, and `frame` one event of a stream. */
  faultsOf(operation, { status, headers }, { text, frame } = {}) {
    const described = operation.responses[status];
    if (!described) return ['this status is not described'];
    const type = headers.get('content-type')?.split(';')[0];
    // Express gives a redirect a line of text.
    if (status === 302 || described.content?.['*/*']) return [];
    if (!described.content) return type ? [`no body is described, and it has one of ${type}`] : [];
    const content = described.content[type];
    if (!content) return [`${type} is not described`];
    if (frame) return this.checkAnswer(content.schema, frame);
    return text === undefined || !content.schema ? [] : this.checkAnswer(content.schema, JSON.parse(text));
  }

  /** What the server accepts, the document must allow. */
  faultsOfRequest({ requestBody }, text) {
    const schema = requestBody?.content['application/json']?.schema;
    return schema && text.startsWith('{') ? this.checkRequest(schema, JSON.parse(text)) : [];
  }
}

/** Every server has the same operations, so the files that one process runs share what has been compiled of them. */
let document;

/**
 * Holds all that this file's tests fetch from Holdfast to the document that it serves. A difference fails the test in
 * which it was seen.
 */
export function holdToDocument(holdfast) {
  const [plainFetch, faults, reading] = [globalThis.fetch, new Set(), []];

  async function checkedFetch(input, init) {
    const response = await plainFetch(input, init);
    const [url, method] = [new URL(response.url), init?.method ?? input.method ?? 'GET'];
    const isOurs = holdfast.processes.some((child) => child.url === url.origin);
    const operation = isOurs && document.operationAt(method, url.pathname);
    // A path or a method that the document lacks must be refused.
    const note = (found) => found.map((fault) => faults.add(`${method} ${url.pathname} ${response.status}: ${fault}`));
    if (isOurs && !operation && response.ok && method !== 'HEAD') note(['this route is not described']);
    if (!operation || response.status === 405) return response;

    if (response.ok && !response.redirected && typeof init?.body === 'string') {
      note(document.faultsOfRequest(operation, init.body));
    }
    const check = (body?) => note(document.faultsOf(operation, response, body));
    check();
    const type = response.headers.get('content-type') ?? '';
    if (type.startsWith('text/event-stream')) return new Response(response.body.pipeThrough(tap(check)), response);
    // A body with no length is left alone, since a test may mean to read it slowly.
    if (type.includes('json') && response.headers.has('content-length')) {
      reading.push(
        response
          .clone()
          .text()
          .then(
            (text) => check({ text }),
            () => undefined,
          ),
      );
    }
    return response;
  }

  beforeAll(async () => {
    document ??= new ApiDocument(await (await plainFetch(`${holdfast.url}/openapi.json`)).json());
    globalThis.fetch = checkedFetch;
  });
  afterEach(async () => {
    await Promise.all(reading.splice(0));
    const found = [...faults];
    faults.clear();
    expect(found, 'What differs from /openapi.json').toEqual([]);
  });
  afterAll(() => {
    globalThis.fetch = plainFetch;
  });
}

function tap(check) {
  const decoder = new TextDecoder();
  const onEvent = ({ data, ...names }) => {
    const given = Object.entries(names).filter(([, value]) => value !== undefined);
    check({ frame: { ...Object.fromEntries(given), data: data === '[DONE]' ? data : JSON.parse(data) } });
  };
  const parser = createParser({ onEvent });
  return new TransformStream({
    transform(chunk, controller) {
      parser.feed(decoder.decode(chunk, { stream: true }));
      controller.enqueue(chunk);
    },
  });
}
