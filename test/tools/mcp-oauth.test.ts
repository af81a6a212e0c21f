import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, test } from 'vitest';
import { OAUTH_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { holdToDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { answer, request } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { connect, protectedMcpServer } from '../support/oauth-server.js';
import { byTurn, call, say } from '../support/scripted-model.js';
import { approvals, decide, paused } from '../support/waits.js';
import { invoke } from '../surfaces/adapters/invoke.js';
import { runs } from '../surfaces/adapters/runs.js';
import { sessions } from '../surfaces/adapters/sessions.js';
import { streamRun } from '../surfaces/adapters/stream-run.js';
import { trigger } from '../surfaces/adapters/trigger.js';

const holdfast = useHoldfast({ LOG_LEVEL: 'debug' }, 'api');
holdToDocument(holdfast);
beforeEach(() => holdfast.keepRunning('worker', 1));

const [LOCKED, REFRESHED, CONNECTED, ...UNTRIED] = OAUTH_FAULT_POINTS;
const begin = (fields) => holdfast.admin('POST', '/mcp-connections', fields);
const refusal = (cause) => ({ status: 400, body: { error: { message: expect.stringMatching(cause) } } });

async function connected(fields?) {
  const server = await protectedMcpServer();
  return Object.assign(server, { id: (await connect(holdfast, server, fields)).id });
}

async function agentOn(server, turn, keys = {}, definition = {}) {
  const script = holdfast.model.always(byTurn(turn, say('Done.')));
  return { ...(await holdfast.agent(script, { tools: [{ ...server.tool, ...keys }], ...definition })), script };
}

/** A turn that does something to the server after the listing, and before the call. */
const then = (change, turn) => (res) => {
  change();
  turn(res);
};

async function viewOf({ id }) {
  return (await holdfast.admin('GET', '/mcp-connections')).body.connections.find((each) => each.id === id);
}

async function completes(id) {
  expect(await holdfast.result(id)).toMatchObject({ status: 'completed' });
  return soundLog(holdfast, id);
}

describe('connecting', () => {
  test('from the command line gives calls a token, which is in no result, row or log', async () => {
    const server = await protectedMcpServer();
    const command = holdfast.spawn(['mcp', 'connect', server.tool.url, '--url', holdfast.url]);
    await fetch(await eventually(() => /http\S+authorize\S+\n/.exec(command.stdout)?.[0]));
    expect([await command.exited, command.stdout]).toEqual([0, expect.stringContaining('Connected')]);

    const agent = await agentOn(server, then(server.auth.expireAccessTokens, call('whoami')));
    await completes(await agent.begin());
    expect(agent.script.toolResults()).toEqual([expect.stringMatching(/^Bearer \[secret access token/)]);
    const rows = await Promise.all((await holdfast.database().collections()).map((each) => each.find().toArray()));
    const listed = await holdfast.cli(['mcp', 'list', '--url', holdfast.url]);
    expect(listed.stdout).toMatch(new RegExp(`${server.tool.url} +connected`));
    expect(JSON.stringify([rows, listed, holdfast.processes.map(({ stderr }) => stderr)])).not.toContain('hunter2');

    expect((await holdfast.cli(['mcp', 'disconnect', server.tool.url, '--url', holdfast.url])).code).toBe(0);
    expect(await answer(agent.invoke())).toEqual({
      status: 400,
      body: { error: expect.stringContaining('holdfast mcp connect') },
    });
  });

  test('serves no other workspace, no other address and no tool without `oauth`', async () => {
    const server = await connected();
    const stranger = await holdfast.agent(
      { model: 'openai/unused' },
      { tools: [server.tool] },
      await holdfast.workspace(),
    );
    const elsewhere = await agentOn(server, say('Done.'), { url: `${server.url}/sse` });
    expect([(await stranger.invoke()).status, (await elsewhere.invoke()).status]).toEqual([400, 400]);

    const plain = await agentOn(server, say('Done.'), { oauth: false });
    const id = await plain.begin();
    const failure = await eventually(async () =>
      (await holdfast.events(id)).find(({ type }) => type === 'listing_failed'),
    );
    expect(failure.message).toMatch(/HTTP 401 .*set `oauth: true`/);
    await holdfast.cancel(id);
    expect(server.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
  });

  test('works over the older SSE transport', async () => {
    const server = await protectedMcpServer();
    server.tool.url = `${server.url}/sse`;
    await connect(holdfast, server);
    const id = await (await agentOn(server, then(server.auth.revoke, call('pay')))).begin();
    await paused(holdfast, id);
    await connect(holdfast, server);
    await completes(id);
    expect(server.done).toEqual(['pay']);
  });

  test('takes a callback once, and only with its state', async () => {
    const server = await protectedMcpServer();
    const callbackOf = async () => {
      const { body } = await begin({ url: server.tool.url });
      return (await fetch(body.authorization.url, { redirect: 'manual' })).headers.get('location');
    };
    const denied = await answer(request((await callbackOf()).replace(/code=[^&]+/, 'error=access_denied')));
    expect(denied).toEqual({ status: 400, body: { error: expect.stringContaining('access_denied') } });
    const callback = await callbackOf();
    const statuses = [];
    for (const url of [`${callback}x`, callback, callback]) statuses.push((await request(url)).status);
    expect([statuses, server.auth.grants('authorization_code').length]).toEqual([[400, 200, 400], 1]);
  });

  test('with client credentials needs no browser, and sends them to no other authorization server', async () => {
    const client = { grantType: 'client_credentials', clientId: 'robot', clientSecret: 'hunter2-secret' };
    const [server, other] = [await connected(client), await protectedMcpServer()];
    await completes(await (await agentOn(server, then(server.auth.expireAccessTokens, call('pay')))).begin());
    expect((await connect(holdfast, server)).authorization).toBeNull();
    expect(server.auth.grants('client_credentials')).toHaveLength(3);

    server.authorizationServers = [other.auth.url];
    expect(await begin({ url: server.tool.url })).toMatchObject(refusal(/the client is for/));
    expect(await begin({ url: server.tool.url, ...client, issuer: server.auth.url })).toMatchObject(refusal(/is for/));
    expect(other.auth.grants('client_credentials')).toEqual([]);
  });

  test.each(['authorization server', 'registration_endpoint', 'token_endpoint'])(
    'is refused where the %s is on a private address that is not allowed',
    async (what) => {
      const strict = await protectedMcpServer();
      const hidden = await holdfast.service();
      const ports = [strict.port, strict.auth.port].map((port) => `127.0.0.1:${port}`);
      const api = await holdfast.startForTest('api', { HOLDFAST_ALLOW_HOSTS: ports.join() });
      if (what === 'authorization server') strict.authorizationServers = [hidden.url];
      else strict.auth.metadata = { [what]: hidden.url };
      const client = what === 'token_endpoint' && {
        grantType: 'client_credentials',
        clientId: 'a',
        clientSecret: 'hunter2',
      };
      expect(await begin({ url: strict.tool.url, ...client })).toMatchObject(refusal(/HOLDFAST_ALLOW_HOSTS/));
      expect([api.url, hidden.requests]).toEqual([holdfast.url, []]);
    },
  );

  test.each([
    [{}, { authorization_endpoint: 'http://login.example.com' }, /not an https/],
    [{}, { registration_endpoint: undefined }, /redirect URI http\S+\/oauth\/mcp\/callback, and give its clientId/],
    [{ grantType: 'client_credentials' }, {}, /needs a clientId/],
    [{ grantType: 'client_credentials', clientId: 'a', privateKey: 'none' }, {}, /privateKey must be/],
    [{ clientSecret: 'hunter2' }, {}, /^clientId: /],
    [{ url: 'https://me:hunter2@mcp.example.com' }, {}, /^url: /],
  ])('with %j and the metadata %j is refused with the cause', async (fields, metadata, cause) => {
    const server = await protectedMcpServer();
    server.auth.metadata = metadata;
    expect(await begin({ url: server.tool.url, ...fields })).toMatchObject(refusal(cause));
  });

  test('can name Holdfast by its metadata document', async () => {
    const client_id = `${holdfast.url}/oauth/mcp/client.json`;
    expect((await answer(request(client_id))).body).toMatchObject({ client_id, token_endpoint_auth_method: 'none' });
  });
});

describe('a token', () => {
  test('that is refused with the call is refreshed, and the call is made once', async () => {
    const server = await connected();
    server.beforeCall = () => server.received('tools/call').length === 1 && server.auth.expireAccessTokens();
    await completes(await (await agentOn(server, call('pay'))).begin());
    expect([server.done, server.received('tools/call').length]).toEqual([['pay'], 2]);
  });

  test('that is refused only for ending a session is kept', async () => {
    const server = await connected();
    server.refuses = ({ method }) => method === 'DELETE';
    await completes(await (await agentOn(server, call('pay'))).begin());
    await eventually(() => server.requests.filter(({ method }) => method === 'DELETE').length === 2);
    expect([server.auth.grants('refresh_token'), (await viewOf(server)).status]).toEqual([[], 'connected']);
  });

  test('that is refused although it is new has lapsed, and after that the model gets the refusal', async () => {
    const server = await connected();
    server.refuses = (_request, message) => message?.method === 'tools/call';
    const agent = await agentOn(server, call('pay'));
    const id = await agent.begin();
    await paused(holdfast, id);
    expect([server.auth.grants('refresh_token').length, (await viewOf(server)).status]).toEqual([1, 'lapsed']);
    await connect(holdfast, server);
    await completes(id);
    expect([agent.script.toolResults()[0], (await viewOf(server)).status]).toEqual([
      expect.stringContaining('401'),
      'connected',
    ]);
  });

  test.each([
    [429, '{"error":"rate_limited"}', 'connected'],
    [500, '{"error":"internal_error"}', 'connected'],
    [401, 'Go away', 'lapsed'],
  ])('whose refresh gets %i %s leaves the server %s', async (status, body, expected) => {
    const server = await connected();
    server.auth.beforeToken = (res) => res.writeHead(status).end(body);
    const id = await (await agentOn(server, then(server.auth.expireAccessTokens, call('pay')))).begin();
    await (expected === 'lapsed' ? paused(holdfast, id) : completes(id));
    expect((await viewOf(server)).status).toBe(expected);
    await holdfast.cancel(id);
  });

  test('is used on while the authorization server says nothing', async () => {
    const server = await protectedMcpServer();
    server.auth.expiresIn = 0.001;
    await connect(holdfast, server);
    const answered = gate();
    server.auth.beforeToken = () => answered.opened;
    await completes(await (await agentOn(server, call('pay'), { timeoutMs: 20_000 })).begin());
    expect(server.done).toEqual(['pay']);
    answered.open();
  });

  test('that lapses after the server has taken the call leaves an unknown outcome, and no wait to send it again', async () => {
    const server = await connected();
    server.answerCall = (res) => {
      server.auth.revoke();
      return res.writeHead(200, { 'Content-Type': 'text/event-stream' }).end('id: 1\nretry: 10\ndata: \n\n');
    };
    const agent = await agentOn(server, call('pay'));
    await completes(await agent.begin());
    expect(agent.script.toolResults()).toEqual([expect.stringContaining('unknown: an operator must connect')]);
    expect(server.received('tools/call')).toHaveLength(1);
  });

  test('is refreshed before it expires, and is used on while the authorization server is down', async () => {
    const server = await protectedMcpServer();
    server.auth.expiresIn = 0.001;
    await connect(holdfast, server);
    server.auth.beforeToken = (res) => res.writeHead(503).end();
    const agent = await agentOn(server, then(server.auth.expireAccessTokens, call('pay')));
    await completes(await agent.begin());
    expect(agent.script.toolResults()).toEqual([expect.stringMatching(/not sent: its token could not be refreshed/)]);

    Object.assign(server.auth, { beforeToken: undefined, expiresIn: 3_600 });
    const sent = server.requests.length;
    await completes(await (await agentOn(server, call('pay'))).begin());
    expect(
      server.auth.scopes.has(
        server.requests
          .slice(sent)
          .find(({ body }) => body)
          .headers.authorization.slice(7),
      ),
    ).toBe(true);
  });

  test('is refreshed once among all workers, however slow that is', { tags: 'soak' }, async () => {
    const server = await connected();
    await holdfast.startForTest('worker', { WORKER_CONCURRENCY: '1' });
    const agent = await agentOn(server, call('pay'));
    const workersOf = async (ids) =>
      new Set((await Promise.all(ids.map((id) => holdfast.events(id)))).flat().flatMap(({ worker }) => worker ?? []));
    const slow = gate();
    server.auth.beforeToken = () => slow.opened;
    server.auth.expireAccessTokens();
    const ids = [];
    await eventually(async () => ids.push(await agent.begin()) && (await workersOf(ids)).size === 2);
    // Longer than the lock's lease.
    await sleep(6_000);
    slow.open();
    await Promise.all(ids.map(completes));
    expect([server.auth.grants('refresh_token').length, server.done.length]).toEqual([1, ids.length]);
  });

  async function interruptRefresh(point, signal) {
    const server = await connected();
    server.auth.expireAccessTokens();
    const trapped = trap(holdfast, point, signal);
    const id = await (await agentOn(server, call('pay'))).begin();
    const victim = await trapped;
    await holdfast.start('worker');
    return { server, id, victim };
  }

  test('is refreshed by another worker if the first dies with the lock', { tags: 'soak' }, async () => {
    const { server, id } = await interruptRefresh(LOCKED, 'SIGKILL');
    await completes(id);
    expect([server.auth.grants('refresh_token').length, server.done]).toEqual([1, ['pay']]);
  });

  test('is not refreshed again by a worker that was frozen with the lock', { tags: 'soak' }, async () => {
    const { server, id, victim } = await interruptRefresh(LOCKED, 'SIGSTOP');
    await completes(id);
    expect(await victim.stop('SIGTERM')).toBe(0);
    expect([server.auth.grants('refresh_token').length, (await viewOf(server)).status]).toEqual([1, 'connected']);
  });

  test('that was rotated, and lost with its worker, has lapsed, and the run goes on once it is connected', async () => {
    const { server, id } = await interruptRefresh(REFRESHED, 'SIGKILL');
    await paused(holdfast, id);
    await connect(holdfast, server);
    await completes(id);
    expect(server.done).toEqual(['pay']);
  });
});

describe('a grant that has lapsed', () => {
  test('makes a call wait off the clock, says for which server, and asks for no second approval', async () => {
    const server = await connected();
    const limits = { timeoutMs: 600_000, approvalTimeoutMs: 600_000 };
    const id = await (await agentOn(server, call('pay'), { requiresApproval: true }, { limits })).begin();
    const [approval] = await approvals(holdfast, id);
    server.beforeCall = server.auth.revoke;
    await decide(holdfast, id, approval, 'approve');
    const doing = `waiting for an operator to connect 127.0.0.1:${server.port}`;
    await eventually(async () => (await holdfast.status(id)).doing === doing);
    expect(await viewOf(server)).toMatchObject({
      status: 'lapsed',
      cause: 'Its token could not be refreshed: invalid_grant: Unknown: [secret refreshToken]',
    });
    const rows = holdfast.database().collection('runs');
    await eventually(() => rows.findOne({ _id: id, status: 'waiting', deadline: { $gt: new Date('2100') } }));
    await eventually(async () => (await holdfast.workflow(id).describe()).raw.pendingActivities.length === 0);

    server.beforeCall = undefined;
    await connect(holdfast, server);
    const opened = (await completes(id)).flatMap(({ wait }) => wait?.kind ?? []);
    expect([opened, server.done]).toEqual([['approval', 'connection'], ['pay']]);
  });

  test('leaves no doubt about the call if the run is cancelled, so a fork from its end makes it', async () => {
    const server = await connected();
    const id = await (await agentOn(server, then(server.auth.revoke, call('pay')))).begin();
    await paused(holdfast, id);
    await holdfast.cancel(id);
    await connect(holdfast, server);
    await completes((await holdfast.admin('POST', `/runs/${id}/fork`, { at: 3 })).body.id);
    expect(server.done).toEqual(['pay']);
  });

  test("holds up a sub-agent's listing and its parent, which go on although the API dies as it is connected", async () => {
    const server = await connected();
    server.auth.revoke();
    const member = await agentOn(server, call('pay'));
    const delegate = holdfast.model.script(
      call('call_sub_agent', { agent_key: member.slug, input: 'Pay.' }),
      say('Done.'),
    );
    const id = await (await holdfast.agent(delegate, { team: [{ agent: member.slug }] })).begin();
    await paused(holdfast, id);
    expect((await holdfast.status(id)).doing).toContain(`connect 127.0.0.1:${server.port}`);

    const { body } = await begin({ url: server.tool.url });
    await Promise.all([trap(holdfast, CONNECTED, 'SIGKILL'), fetch(body.authorization.url).catch(() => undefined)]);
    await holdfast.start('api');
    await completes(id);
    expect([server.done, UNTRIED]).toEqual([['pay'], []]);
  });

  test.each([invoke, runs, trigger, sessions, streamRun])(
    'is no approval on the $name API, whose caller gets the answer in the end',
    async (surface) => {
      const server = await connected();
      const agent = await agentOn(
        server,
        then(server.auth.revoke, call('pay')),
        {},
        { instructions: 'Pay {{topic}}.' },
      );
      const { key } = (await holdfast.admin('POST', '/keys', { name: 'test', scopes: surface.scopes })).body;
      const client = { send: (path, init) => holdfast.fetch(path, { key, ...init }) };
      const ending = surface.start(client, agent, 'Ann', {}).then((started) => surface.finish(client, started));
      const waiting = `/runs?agent=${agent.slug}&status=waiting`;
      const { id } = await eventually(async () => (await holdfast.admin('GET', waiting)).body.runs[0]);

      const { wait } = (await holdfast.events(id)).find(({ type }) => type === 'wait_opened');
      expect(await approvals(holdfast, id, 0)).toEqual([]);
      expect((await holdfast.admin('GET', '/approvals')).body.approvals).toEqual([]);
      for (const each of [wait.id, wait.callId])
        expect((await decide(holdfast, id, { id: each }, 'resend')).status).toBe(404);
      if (surface === streamRun) {
        const task = await answer(surface.read(client, id, agent));
        expect(task.body).toMatchObject({
          status: { state: 'working' },
          metadata: { pending_actions: [], pending_tool_calls: [] },
        });
      }
      await connect(holdfast, server);
      expect(await ending).toMatchObject(surface.endings.completed('Done.'));
    },
  );
});

describe('a call that needs another scope', () => {
  test.each([
    ['is made once that is granted', {}, 'read write', 'done'],
    [
      'fails, and waits no more, if the operator withholds it',
      { scope: 'read' },
      'read',
      expect.stringContaining('HTTP 403'),
    ],
  ])('waits while others go on, and %s', async (_name, fields, scope, told) => {
    const server = await connected();
    const agent = await agentOn(server, call('refund'));
    const id = await agent.begin();
    await paused(holdfast, id);
    expect(await viewOf(server)).toMatchObject({ status: 'needs_scope', cause: 'A call needs the scope write' });
    await completes(await (await agentOn(server, call('pay'))).begin());

    await connect(holdfast, server, fields);
    await completes(id);
    expect([(await viewOf(server)).scope, agent.script.toolResults()]).toEqual([scope, [told]]);
  });
});
