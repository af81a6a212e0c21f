import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { ruledClaude, think } from '../support/claude-rules.js';
import { bedrockServer, vertexServer } from '../support/cloud-servers.js';
import { callModel, modelsOf } from '../support/direct-model.js';
import { tempFolder } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { loopbackServer } from '../support/loopback-server.js';
import { messageEvents, text, use } from '../support/scripted-anthropic.js';
import { say } from '../support/scripted-model.js';
import { sessionsApi } from '../support/sessions.js';

const bedrock = await bedrockServer({
  region: 'eu-west-1',
  secrets: { AKIASERVER: 'servers-secret', AKIABEDROCK: 'bedrocks-secret' },
  apiKeys: ['servers-key', 'their-key'],
});
const vertex = await vertexServer({ project: 'acme', region: 'europe-west1', subjectToken: 'workload' });
afterAll(() => Promise.all([bedrock.close(), vertex.close()]));
beforeEach(() => {
  for (const { requests } of [bedrock, vertex]) requests.length = 0;
});

/** A file of workload identity federation. Unlike a service account's key, it says where its token is fetched. */
function googleCredentials(subjectToken, server = vertex) {
  const [file, path] = ['subject', 'credentials.json'].map((name) => join(tempFolder(), name));
  writeFileSync(file, subjectToken);
  const credentials = {
    type: 'external_account',
    audience: 'holdfast-test',
    subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    token_url: `${server.url}/token`,
    credential_source: { file },
  };
  writeFileSync(path, JSON.stringify(credentials));
  return path;
}

// Credentials are always given, so that no SDK goes looking for them.
const AWS = {
  AWS_REGION: 'eu-west-1',
  AWS_ACCESS_KEY_ID: 'AKIASERVER',
  AWS_SECRET_ACCESS_KEY: 'servers-secret',
  AWS_SESSION_TOKEN: 'servers-session',
  ANTHROPIC_BEDROCK_BASE_URL: bedrock.url,
};
const GOOGLE = {
  ANTHROPIC_VERTEX_PROJECT_ID: 'acme',
  CLOUD_ML_REGION: 'europe-west1',
  ANTHROPIC_VERTEX_BASE_URL: `${vertex.url}/v1`,
  GOOGLE_APPLICATION_CREDENTIALS: googleCredentials('workload'),
};
const holdfast = useHoldfast({
  ...AWS,
  ...GOOGLE,
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
  ANTHROPIC_API_KEY: 'for-anthropic',
  ANTHROPIC_CUSTOM_HEADERS: 'x-gateway: for-anthropic',
});

const SONNET = 'bedrock/global.anthropic.claude-sonnet-5-5';
const done = [think(), text('Done.')];
const BIG = '9007199254740993';

describe.each([
  ['Bedrock', bedrock, 'bedrock/eu.anthropic.claude-sonnet-5-5', 'bedrock/eu.anthropic.claude-haiku-4-5-20251001-v1:0'],
  ['Vertex', vertex, 'vertex/claude-sonnet-5-5', 'vertex/claude-haiku-4-5@20251001'],
])('Claude on %s', (_name, server, model, olderModel) => {
  const ask = (name, request?) => callModel({ ...AWS, ...GOOGLE }, name, request);

  test("calls a tool with its numbers exact, at the region's price, and gets nothing meant for Anthropic", async () => {
    const service = await holdfast.service(undefined, { parameters: { type: 'object', properties: { id: {} } } });
    server.claude = ruledClaude('claude-sonnet-5-5', [think(), { ...use('a', 'act'), input: `{"id":${BIG}}` }], done);
    const result = await (await holdfast.agent({ model }, { tools: [service.tool] })).run();

    // Twice 50 tokens at $2 and 20 at $10 a million, and a tenth more than at the global endpoint.
    expect(result).toMatchObject({ output: { text: 'Done.' }, usage: { costUsd: 0.00066 } });
    expect(server.requests.at(-1).body).toContain(`"input":{"id":${BIG}}`);
    expect(server.claude.thoughts.at(-1)).toEqual({ read: 1, dropped: 0 });
    expect(JSON.stringify(server.requests)).not.toContain('for-anthropic');
    expect(server.requests.filter(({ url }) => url === '/token')).toHaveLength(server === vertex ? 1 : 0);
  });

  test('is asked to drop thinking whose history has changed', async () => {
    server.claude = ruledClaude('claude-sonnet-5-5', done, done);
    const agent = await holdfast.agent({ model });
    const session = await sessionsApi(holdfast).open(agent);
    await session.send('First');
    await holdfast.admin('PUT', `/agents/${agent.slug}`, { ...agent.document, instructions: 'Do another task.' });
    await session.send('Second');
    expect([server.claude.refusals, server.claude.thoughts.at(-1)]).toEqual([[], { read: 0, dropped: 1 }]);
  });

  test('serves an older model in the version of the API that it takes', async () => {
    server.claude = ruledClaude('claude-haiku-4-5', done);
    expect((await ask(olderModel, { parameters: { temperature: 0.2 } })).reply.text).toBe('Done.');
    expect(server.requests.at(-1).url).toContain(olderModel.split('/')[1]);
    expect(JSON.parse(server.requests.at(-1).body).temperature).toBe(0.2);
  });

  test('has its errors read', async () => {
    server.claude = { answer: () => ({ refusal: 'Input is too long for requested model.' }) };
    await expect(ask(model)).rejects.toMatchObject({
      message: expect.stringMatching(/answered 400 Input is too long for requested model\.$/),
      facts: { overflow: true },
    });
  });
});

describe('Bedrock', () => {
  const BUCKET = { S3_BUCKET: 'blobs' };
  const OTHER_S3 = { ...BUCKET, S3_ENDPOINT: 'http://127.0.0.1:9000', BEDROCK_REGION: 'eu-west-1' };
  const OWN_KEYS = { BEDROCK_ACCESS_KEY_ID: 'AKIABEDROCK', BEDROCK_SECRET_ACCESS_KEY: 'bedrocks-secret' };

  test.each([
    [{}, 'AKIASERVER', 'servers-session'],
    [{ ...BUCKET, AWS_REGION: 'us-east-1', BEDROCK_REGION: 'eu-west-1' }, 'AKIASERVER', 'servers-session'],
    [{ AWS_BEARER_TOKEN_BEDROCK: 'servers-key' }, 'servers-key', undefined],
    [{ ...OTHER_S3, ...OWN_KEYS, AWS_REGION: 'auto' }, 'AKIABEDROCK', undefined],
  ])('with %j is called by %s', async (settings, caller, sessionToken) => {
    bedrock.claude = ruledClaude('claude-sonnet-5-5', done);
    await callModel({ ...AWS, ...settings }, SONNET);
    expect(bedrock.requests.map((request) => [request.caller, request.headers['x-amz-security-token']])).toEqual([
      [caller, sessionToken],
    ]);
  });

  test.each([
    [{ AWS_REGION: undefined }, 'AWS_REGION or BEDROCK_REGION'],
    [BUCKET, 'needs the server to have BEDROCK_REGION'],
    [OTHER_S3, 'since AWS_ACCESS_KEY_ID is for S3_ENDPOINT'],
    [{ BEDROCK_ACCESS_KEY_ID: 'AKIABEDROCK' }, 'both BEDROCK_ACCESS_KEY_ID and BEDROCK_SECRET_ACCESS_KEY'],
    [{ BEDROCK_REGION: 'example.com/' }, 'BEDROCK_REGION: must be a region'],
  ])('with %j is refused', (settings, cause) => {
    expect(() => modelsOf({ ...AWS, ...settings }).get({ name: SONNET })).toThrow(cause);
  });

  test("signs a request for an inference profile's ARN", async () => {
    bedrock.claude = ruledClaude('claude-sonnet-5-5', done);
    await callModel(AWS, 'bedrock/arn:aws:bedrock:eu-west-1:123456789012:application-inference-profile/abc');
    expect(bedrock.requests).toMatchObject([{ caller: 'AKIASERVER', url: expect.stringContaining('profile%2Fabc/') }]);
  });

  test('has an exception in its stream tried again', async () => {
    const stream = messageEvents([text('Half')]).slice(0, 3);
    bedrock.claude = { answer: () => ({ stream, exception: 'throttlingException' }) };
    await expect(callModel(AWS, SONNET)).rejects.toMatchObject({
      message: "The model's provider answered 429 Slow down",
      facts: { status: 429, retryable: true, unmetered: true },
    });
  });

  test('does not have the session token repeated when it refuses a signature', async () => {
    await expect(callModel({ ...AWS, AWS_SECRET_ACCESS_KEY: 'mistyped' }, SONNET)).rejects.toMatchObject({
      message: "The model's provider answered 403 The request signature we calculated does not match.",
    });
  });
});

describe('Vertex', () => {
  const ask = (settings) => callModel({ ...GOOGLE, ...settings }, 'vertex/claude-sonnet-5-5');

  test.each([
    [undefined, 'https://aiplatform.googleapis.com/v1'],
    ['eu', 'https://aiplatform.eu.rep.googleapis.com/v1'],
    ['us-east5', 'https://us-east5-aiplatform.googleapis.com/v1'],
  ])('in the region %s is at %s', (CLOUD_ML_REGION, baseUrl) => {
    const { accounts } = readSettings({ ANTHROPIC_VERTEX_PROJECT_ID: 'acme', CLOUD_ML_REGION });
    expect(accounts.get('VERTEX').cloud.baseUrl).toBe(baseUrl);
  });

  test('needs a project', () => {
    expect(() => modelsOf({}).get({ name: 'vertex/claude-sonnet-5-5' })).toThrow('ANTHROPIC_VERTEX_PROJECT_ID');
  });

  test('does not quote credentials that were given in place of their path', () => {
    const settings = {
      ANTHROPIC_VERTEX_PROJECT_ID: 'shop',
      GOOGLE_APPLICATION_CREDENTIALS: '{"private_key":"hunter2"}',
    };
    expect(() => modelsOf(settings).get({ name: 'vertex/claude-sonnet-5-5' })).toThrow(
      /^(?!.*hunter2).*the path of a file/,
    );
  });

  test('says why its credentials were refused', async () => {
    await expect(ask({ GOOGLE_APPLICATION_CREDENTIALS: googleCredentials('lapsed') })).rejects.toThrow(
      /Google OAuth credentials.*invalid_grant/,
    );
  });

  test('waits for a token no longer than for a reply', async ({ onTestFinished }) => {
    const silent = await loopbackServer(() => undefined);
    onTestFinished(silent.close);
    const GOOGLE_APPLICATION_CREDENTIALS = googleCredentials('workload', silent);
    await expect(ask({ GOOGLE_APPLICATION_CREDENTIALS, MODEL_FIRST_CHUNK_TIMEOUT_MS: '200' })).rejects.toThrow(
      'sent nothing for 200 ms',
    );
  });
});

describe("the server's cloud credentials", () => {
  test("are not used beside a workspace's own key", async () => {
    const workspace = await holdfast.workspace();
    const give = (provider) => holdfast.admin('PUT', `/providers/${provider}`, { apiKey: 'their-key' }, workspace.slug);
    await give('bedrock');
    bedrock.claude = ruledClaude('claude-sonnet-5-5', done);
    expect((await (await holdfast.agent({ model: SONNET }, {}, workspace)).run()).output.text).toBe('Done.');
    expect(bedrock.requests.map(({ caller }) => caller)).toEqual(['their-key']);
    expect(JSON.stringify(bedrock.requests)).not.toMatch(/AKIA|servers-/);

    expect((await give('vertex')).status).toBe(400);
    expect(() => modelsOf(GOOGLE).get({ name: 'vertex/any' }, () => ({ apiKey: 'their-key' }))).toThrow(
      "workspace's key",
    );
  });

  test.each(['bedrock', 'vertex'])(
    "do not go to a workspace's address for %s, which speaks Chat Completions",
    async (name) => {
      const workspace = await holdfast.workspace();
      await holdfast.admin(
        'PUT',
        `/providers/${name}`,
        { apiKey: 'their-key', baseUrl: holdfast.model.url },
        workspace.slug,
      );
      const script = holdfast.model.on(name, say('Theirs.'));
      expect((await (await holdfast.agent(script, {}, workspace)).run()).output.text).toBe('Theirs.');
      expect(script.requests[0].headers.authorization).toBe('Bearer their-key');
      expect(JSON.stringify(script.requests)).not.toMatch(/AKIA|servers-|google-token/);
      expect([...bedrock.requests, ...vertex.requests]).toEqual([]);
    },
  );

  test('do not go to BEDROCK_BASE_URL, which still names a Chat Completions server', async () => {
    const script = holdfast.model.on('bedrock', say('Compatible.'));
    const settings = { ...AWS, AWS_BEARER_TOKEN_BEDROCK: 'servers-key', BEDROCK_BASE_URL: holdfast.model.url };
    expect((await callModel(settings, script.model)).reply.text).toBe('Compatible.');
    expect(JSON.stringify(script.requests)).not.toMatch(/AKIA|servers-/);
  });
});
