import { Webhook } from 'standardwebhooks';
import { describe, expect, inject, test } from 'vitest';
import { WEBHOOK_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { webhookBody } from '../../src/surfaces/trigger/shapes.js';
import { holdToDocument } from '../support/api-document.js';
import { eventually } from '../support/environment.js';
import { settled, trap } from '../support/faults.js';
import { Installation, useHoldfast } from '../support/installation.js';
import { bash, byTurn, refuse, say, stall } from '../support/scripted-model.js';
import { formOf, refusal, triggerClient } from './client.js';
import { deliveryOf, hasAttempts, receiver, secretOf } from './receiver.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const ANSWER = 'Voilà: a confidential answer.';

/** Starts a run whose model always takes this turn, and gives its id. */
async function begin(on, { webhookUrl }, turn = say(ANSWER), definition = {}) {
  const { slug } = await on.agent(on.model.always(turn), definition);
  return triggerClient(on).begin({ appId: slug, webhookUrl });
}

/** An installation whose processes a test may harm. Concurrent tests must use the hooks of their own context. */
async function ownInstallation({ onTestFailed, onTestFinished }, settings = {}) {
  const own = await Installation.create(settings);
  onTestFailed(() => own.showOutput());
  onTestFinished(() => own.close());
  return own;
}

function workflowOf(runId) {
  return holdfast.workflow(runId).client.getHandle(`webhook-${runId}-1`);
}

const statusesOf = ({ attempts }) => attempts.map(({ status }) => status);

// These mostly wait, for a timeout or for the reconciler, so they do it side by side.
describe.concurrent('a webhook', () => {
  test('is delivered though the process dies at any point after the ending', {
    tags: 'soak',
    timeout: 240_000,
  }, async (context) => {
    const own = await ownInstallation(context);
    const restore = () => Promise.all(['api', 'worker'].map((role) => own.keepRunning(role, 1)));
    await restore();
    const hook = await receiver(own);
    const crashedAt = new Set();
    const crash = async (point, act) => {
      const [victim] = await Promise.all([trap(own, point, 'SIGKILL'), act()]);
      crashedAt.add(point);
      await restore();
      return victim.command;
    };
    const cutOff = (request) => () => expect(request()).rejects.toThrow('fetch failed');
    const expected = [];
    const start = async (status, turn?) => expected.push({ runId: await begin(own, hook, turn), status });
    const allDelivered = async () => {
      expect(await Promise.all(expected.map(({ runId }) => hook.delivered(runId)))).toMatchObject(expected);
    };

    await crash('webhook:sent', () => start('completed'));
    await allDelivered();
    expect(hook.requests).toHaveLength(2);
    await crash('webhook:recorded', () => start('completed'));
    expect(await crash('end:event-written', () => start('failed', refuse(400)))).toBe('worker');
    await start('cancelled', stall());
    expect(
      await crash(
        'end:event-written',
        cutOff(() => triggerClient(own).cancel(expected[3].runId)),
      ),
    ).toBe('api');
    await allDelivered();

    const [{ runId }] = expected;
    await settled(own, runId);
    await crash(
      'webhook:reopened',
      cutOff(() => own.admin('POST', `/runs/${runId}/webhook/redeliver`)),
    );
    await allDelivered();
    expect(statusesOf(await deliveryOf(own, runId))).toEqual([204, 204]);
    expect(crashedAt).toEqual(new Set(['end:event-written', ...WEBHOOK_FAULT_POINTS]));
  });

  test('is tried again if the receiver stays silent', async () => {
    const hook = await receiver(holdfast, () => undefined, 200);
    const id = await begin(holdfast, hook);
    await hook.delivered(id);
    const { attempts } = await deliveryOf(holdfast, id);
    expect(attempts).toMatchObject([{ error: 'No response came within 10000 ms' }, { status: 200 }]);
    expect(hook.requests[0].aborted).toBe(true);
  });

  test('of an ending that no worker saw waits for one, and outlasts its restart between two 503s', {
    tags: 'soak',
  }, async (context) => {
    const own = await ownInstallation(context, { ORPHAN_AFTER_MS: '1500' });
    await Promise.all([own.start('api'), own.start('worker')]);
    const killWorker = () => own.processes.findLast(({ command }) => command === 'worker').signal('SIGKILL');
    const [hook, unsteady] = [
      await receiver(own),
      await receiver(own, (res) => res.writeHead(503).end(killWorker), 503, 200),
    ];
    const died = trap(own, 'model:claimed', 'SIGKILL');
    const timedOut = await begin(own, hook, stall(), { limits: { timeoutMs: 1000 } });
    await died;
    const orphaned = await begin(own, unsteady);
    for (const id of [timedOut, orphaned]) {
      expect(await deliveryOf(own, id, Boolean)).toMatchObject({ status: 'pending', attempts: [] });
    }

    expect(await own.spawn(['worker']).exited).toBe('SIGKILL');
    await own.start('worker');
    const failed = { status: 'failed', result: null };
    expect(await hook.delivered(timedOut)).toMatchObject({ ...failed, errorCode: 'TIMEOUT' });
    expect(await unsteady.delivered(orphaned)).toMatchObject({ ...failed, errorCode: 'ORPHANED_RUN' });
    expect(unsteady.requests).toHaveLength(3);
  });

  test('gets a new workflow if its own is terminated', async () => {
    let status = 503;
    const hook = await receiver(holdfast, (res) => res.writeHead(status).end());
    const id = await begin(holdfast, hook);
    await deliveryOf(holdfast, id, hasAttempts);
    const { runId: first } = await workflowOf(id).describe();
    await workflowOf(id).terminate();
    await eventually(async () => (await workflowOf(id).describe()).runId !== first);
    status = 200;
    expect(await hook.delivered(id)).toMatchObject({ status: 'completed' });
  });

  test('to a bad or private address is refused, when the run starts and at each attempt', async (context) => {
    const own = await ownInstallation(context);
    const [listed, unlisted] = [await receiver(own), await receiver(own)];
    const { temporalUiUrl } = inject('shared');
    await Promise.all([
      own.start('api', { HOLDFAST_ALLOW_HOSTS: `127.0.0.1:${listed.port},${new URL(temporalUiUrl).host}` }),
      own.start('worker', { HOLDFAST_ALLOW_HOSTS: '' }),
    ]);
    const api = triggerClient(own);
    const host = `127.0.0.1:${listed.port}`;
    const malformed = ['', 'not a url', host, `ftp://${host}`, `http://me:pw@${host}`, `http://${host}/a\r\nb`];
    for (const [webhookUrl, cause] of [
      ...[...malformed, `http://${host}/${'a'.repeat(2000)}`].map((url) => [url, /must be an http/]),
      [{ href: listed.url }, /^webhookUrl/],
      [unlisted.url, /private address.*HOLDFAST_ALLOW_HOSTS/],
      [`http://localhost:${unlisted.port}`, /private address/],
      [temporalUiUrl, /Holdfast's own services/],
    ]) {
      const refused = await api.send('/runs', { body: { appId: 'csv-report', webhookUrl } });
      expect(refused, String(webhookUrl)).toEqual(refusal(400, 'INVALID_INPUT', cause));
    }
    expect(await own.database().collection('runs').countDocuments()).toBe(0);

    const id = await api.begin(
      formOf({ appId: 'csv-report', chatModelId: own.model.script(say(ANSWER)).model, webhookUrl: listed.url }),
    );
    expect((await deliveryOf(own, id, hasAttempts)).attempts[0].error).toContain('HOLDFAST_ALLOW_HOSTS');
    expect([...listed.requests, ...unlisted.requests]).toEqual([]);
  });

  test('says once how its run ended', async () => {
    const hook = await receiver(holdfast);
    const api = triggerClient(holdfast);
    const writes = byTurn(bash('echo hello > outputs/note.txt'), say(ANSWER));
    const completed = await begin(holdfast, hook, writes, { tools: [{ type: 'bash' }] });
    const [failed, cancelled] = [await begin(holdfast, hook, refuse(400)), await begin(holdfast, hook, stall())];
    await api.cancel(cancelled);

    const body = (runId, status, more?) => ({ runId, status, threadId: runId, result: null, errorCode: null, ...more });
    const { result } = await api.ended(completed);
    expect(webhookBody.parse(await hook.delivered(completed))).toEqual(body(completed, 'completed', { result }));
    expect([result.text, await holdfast.download(result.artifacts[0])]).toEqual([ANSWER, 'hello\n']);
    expect(await hook.delivered(failed)).toEqual(body(failed, 'failed', { errorCode: 'EXECUTION_FAILED' }));
    expect(await hook.delivered(cancelled)).toEqual(body(cancelled, 'cancelled'));
    expect(new Set(hook.requests.map(({ headers }) => headers['webhook-id'])).size).toBe(3);
    expect(hook.requests).toHaveLength(3);
  });

  test("follows no redirect, and leaves no body, address or secret in Temporal's history", async () => {
    const elsewhere = await receiver(holdfast);
    const hook = await receiver(holdfast, (res) => res.writeHead(307, { Location: elsewhere.url }).end(), 200);
    const id = await begin(holdfast, hook);
    await hook.delivered(id);
    expect(statusesOf(await deliveryOf(holdfast, id))).toEqual([307, 200]);
    expect(elsewhere.requests).toEqual([]);

    await workflowOf(id).result();
    const histories = await Promise.all([workflowOf(id), holdfast.workflow(id)].map((handle) => handle.fetchHistory()));
    const stored = histories.map((history) => Buffer.from(history.constructor.encode(history).finish())).join();
    expect(stored).toContain(`{"runId":"${id}","round":1}`);
    const secret = (await secretOf(holdfast)).replace('whsec_', '');
    for (const text of ['confidential', 'private-token', secret]) expect(stored).not.toContain(text);
  });

  test('is listed with its attempts, and sent again under a new secret, in its own workspace only', async () => {
    const workspace = await holdfast.workspace();
    const admin = (method, path) => holdfast.admin(method, path, undefined, workspace.slug);
    const hook = await receiver(holdfast, (res) => res.destroy(), 200);
    const { slug: appId } = await holdfast.agent(holdfast.model.always(say(ANSWER)), {}, workspace);
    const api = triggerClient(holdfast, workspace.key);
    const [id, plain] = [await api.begin({ appId, webhookUrl: hook.url }), await api.begin({ appId })];
    const listed = (count) =>
      eventually(async () => {
        const { webhooks } = (await admin('GET', '/webhooks?status=delivered')).body;
        return webhooks[0]?.attempts.length === count && webhooks;
      });
    const timed = { at: expect.any(String), durationMs: expect.any(Number) };
    expect(await listed(2)).toEqual([
      {
        id: hook.requests[0].headers['x-creao-delivery-id'],
        runId: id,
        url: hook.url,
        status: 'delivered',
        nextAttemptAt: null,
        attempts: [
          { ...timed, error: expect.stringMatching(/closed|reset/i) },
          { ...timed, status: 200 },
        ],
        createdAt: expect.any(String),
      },
    ]);
    expect((await admin('GET', '/webhooks?status=pending')).body.webhooks).toEqual([]);

    const old = await secretOf(holdfast, workspace.slug);
    const renewed = (await admin('POST', '/webhook-secret')).body.secret;
    expect(await admin('POST', `/runs/${id}/webhook/redeliver`)).toMatchObject({ status: 202, body: { runId: id } });
    await listed(3);
    const [first, , again] = hook.requests;
    const verify = (secret, { body, headers }) => new Webhook(secret).verify(body, headers);
    expect(verify(renewed, again)).toEqual(verify(old, first));
    expect(again.headers['x-creao-delivery-id']).toBe(first.headers['x-creao-delivery-id']);
    for (const wrong of [old, await secretOf(holdfast)]) expect(() => verify(wrong, again)).toThrow(/signature/);

    const refused = await Promise.all([
      holdfast.admin('GET', `/runs/${id}/webhook`),
      holdfast.admin('POST', `/runs/${id}/webhook/redeliver`),
      admin('POST', `/runs/${plain}/webhook/redeliver`),
      admin('GET', '/webhooks?limit=1e9'),
    ]);
    expect(refused.map(({ status }) => status)).toEqual([404, 404, 404, 400]);
  });

  test('is removed with its run, which ends its retries', async () => {
    const id = await begin(holdfast, await receiver(holdfast, 503));
    await deliveryOf(holdfast, id, hasAttempts);
    expect((await holdfast.admin('DELETE', `/runs/${id}`)).status).toBe(204);
    await workflowOf(id).result();
    expect(await holdfast.database().collection('deliveries').countDocuments({ _id: id })).toBe(0);
  });
});
