/* Bedrock and Vertex AI on the loopback interface, each with its own paths, framing and check of credentials. */
import { createHash, createHmac } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { loopbackServer } from './loopback-server.js';
import { events } from './scripted-anthropic.js';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const hmac = (key, text) => createHmac('sha256', key).update(text).digest();
const sendJson = (res, status, body) =>
  res.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));

function unsigned(bytes, value) {
  const buffer = Buffer.alloc(bytes);
  buffer.writeUIntBE(value, 0, bytes);
  return buffer;
}

/** One message of `application/vnd.amazon.eventstream`: a prelude, headers and a payload, with two checksums. */
function frame(headers, payload) {
  const head = Buffer.concat(
    Object.entries({ ...headers, ':content-type': 'application/json' }).flatMap(([name, value]) => [
      unsigned(1, name.length),
      Buffer.from(name),
      unsigned(1, 7),
      unsigned(2, value.length),
      Buffer.from(value),
    ]),
  );
  const body = Buffer.from(JSON.stringify(payload));
  const checked = (...parts) => Buffer.concat([...parts, unsigned(4, crc32(Buffer.concat(parts)))]);
  return checked(checked(unsigned(4, 16 + head.length + body.length), unsigned(4, head.length)), head, body);
}

/** The access key that has signed a request by Signature Version 4, if one of `secrets` has. */
function signerOf({ method, url, headers, body }, secrets, region) {
  const parts = /^AWS4-HMAC-SHA256 Credential=(\w+)\/(\d+)\/\S+, SignedHeaders=(\S+), Signature=(\w+)$/;
  const [, id, day, names = '', signature] = parts.exec(headers.authorization) ?? [];
  const scope = [day, region, 'bedrock', 'aws4_request'];
  const path = url.split('/').map(encodeURIComponent).join('/');
  const signed = names.split(';').map((name) => `${name}:${headers[name]}\n`);
  const canonical = [method, path, '', signed.join(''), names, sha256(body)].join('\n');
  const text = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope.join('/'), sha256(canonical)].join('\n');
  const isSigned = id in secrets && [...scope, text].reduce(hmac, `AWS4${secrets[id]}`).toString('hex') === signature;
  return isSigned ? id : undefined;
}

/** Set `claude` to what answers. A request's `caller` is the access key or the API key that it came with. */
export async function bedrockServer({ region, secrets, apiKeys }) {
  const server = await loopbackServer(async (request, res) => {
    const bearer = apiKeys.find((key) => request.headers.authorization === `Bearer ${key}`);
    request.caller = bearer ?? signerOf(request, secrets, region);
    if (!request.caller) {
      const echo = `The Canonical String for this request should have been\n${JSON.stringify(request.headers)}`;
      return sendJson(res, 403, { message: `The request signature we calculated does not match.\n\n${echo}` });
    }
    const { anthropic_version: version, anthropic_beta: betas = [], ...body } = JSON.parse(request.body);
    if (!/^\/model\/[^/]+\/invoke-with-response-stream$/.test(request.url)) return sendJson(res, 404, {});
    if (!version || 'model' in body || 'stream' in body) return sendJson(res, 400, { message: 'Malformed input' });

    const { refusal, stream, exception } = await server.claude.answer(body, { platform: 'bedrock', version, betas });
    if (refusal) return sendJson(res, 400, { message: refusal });
    res.writeHead(200, { 'Content-Type': 'application/vnd.amazon.eventstream' });
    for (const event of stream) {
      const bytes = Buffer.from(JSON.stringify(event)).toString('base64');
      res.write(frame({ ':message-type': 'event', ':event-type': 'chunk' }, { bytes }));
    }
    res.end(
      exception && frame({ ':message-type': 'exception', ':exception-type': exception }, { message: 'Slow down' }),
    );
  });
  return server;
}

/** Set `claude` to what answers. At `/token` it is Google's token service, which takes `subjectToken` in exchange. */
export async function vertexServer({ project, region, subjectToken }) {
  const models = `/v1/projects/${project}/locations/${region}/publishers/anthropic/models/`;
  const fail = (res, code, message) => sendJson(res, code, [{ error: { code, message } }]);
  const server = await loopbackServer(async ({ url, headers, body: text }, res) => {
    if (url === '/token') {
      if (new URLSearchParams(text).get('subject_token') !== subjectToken)
        return sendJson(res, 400, { error: 'invalid_grant' });
      return sendJson(res, 200, { access_token: 'google-token', token_type: 'Bearer', expires_in: 3_600 });
    }
    if (headers.authorization !== 'Bearer google-token') return fail(res, 401, 'Invalid authentication credentials');
    const { anthropic_version: version, ...body } = JSON.parse(text);
    if (!url.startsWith(models) || !url.endsWith(':streamRawPredict')) return fail(res, 404, 'Not found');
    if (!version || 'model' in body || !body.stream) return fail(res, 400, 'Invalid request');

    const betas = headers['anthropic-beta']?.split(',') ?? [];
    const { refusal, stream } = await server.claude.answer(body, { platform: 'vertex', version, betas });
    return refusal ? fail(res, 400, refusal) : events(...stream)(res);
  });
  return server;
}
