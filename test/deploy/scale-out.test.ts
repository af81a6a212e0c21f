import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, inject, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { answer, form, frames, rest } from '../support/http-client.js';
import { ADMIN_KEY, Installation } from '../support/installation.js';
import { after, bash, say, stall } from '../support/scripted-model.js';

/* The layout of docker-compose.yml, as processes: two APIs and two workers that share no folder, only the services. */
describe('two API processes and two workers', () => {
  let holdfast;
  let apis;
  let workers;

  beforeAll(async () => {
    holdfast = await Installation.create({ ...inject('shared').s3, HOLDFAST_SECRET_KEY: `not-${ADMIN_KEY}` });
    const start = (command, at) =>
      holdfast.start(command, { HOLDFAST_DATA_DIR: join(holdfast.folder, `${command}-${at}`) });
    [apis, workers] = await Promise.all(
      ['api', 'worker'].map((command) => Promise.all([start(command, 0), start(command, 1)])),
    );
  });
  afterEach(() => holdfast.model.verify());
  afterAll(() => holdfast?.close());

  const on = (at) => holdfast.use(apis[at].url);

  test('that started together made one workspace, with one revision of each shipped agent', async () => {
    expect((await holdfast.admin('GET', '/workspaces')).body.workspaces).toHaveLength(1);
    expect((await holdfast.admin('GET', '/agents/csv-report/revisions')).body.revisions).toHaveLength(1);
  });

  test('let a run be started on one, and followed and cancelled on the other', async () => {
    const script = holdfast.model.script(stall());
    const started = frames(await (await on(0).agent(script)).invoke({ query: '?stream=1' }));
    const { id } = (await started.next()).value.data;
    const followed = frames(await on(1).fetch(`/v1/runs/${id}?stream=1`));
    await eventually(() => script.requests.length === 1);
    const cancelled = await on(1).cancel(id);

    for (const stream of [started, followed])
      expect((await rest(stream)).at(-1)).toEqual({ event: 'cancelled', data: cancelled });
    await eventually(() => script.requests[0].aborted);
  });

  test('share idempotency keys, rate limits and revocations', async () => {
    const agent = await holdfast.agent(holdfast.model.script(say('Once.')));
    const { id, key } = (await holdfast.admin('POST', '/keys', { name: 'k', rateLimitPerMinute: 4 })).body;
    const invoke = (at) => on(at) && answer(agent.invoke({ key, headers: { 'Idempotency-Key': 'both' } }));

    const answers = await Promise.all([0, 1, 0, 1].map(invoke));
    expect(new Set(answers.map(({ body }) => `${body.id} ${body.status}`))).toEqual(
      new Set([`${answers[0].body.id} completed`]),
    );
    expect((await invoke(0)).status).toBe(429);
    await on(0).admin('DELETE', `/keys/${id}`);
    expect((await invoke(1)).status).toBe(401);
  });

  test("keep to a workspace's limit together, in order, while other workspaces go on", async () => {
    const limited = await holdfast.workspace({ maxConcurrentRuns: 2 });
    const gates = Array.from({ length: 6 }, gate);
    const script = holdfast.model.always((res, body) =>
      after(gates[Number(body.messages[0].content)], say('Done.'))(res),
    );
    const agent = await holdfast.agent(script, { instructions: '{{n}}' }, limited);
    const ids = [];
    for (const n of gates.keys()) ids.push(on(n % 2) && (await agent.begin({ inputs: { n: String(n) } })));
    const begun = async (count) => {
      await eventually(() => script.requests.length >= count);
      expect((await (await holdfast.agent(holdfast.model.script(say('Free.')))).run()).status).toBe('completed');
      return script.requests.map(({ messages }) => Number(messages[0].content)).sort();
    };

    expect(await begun(2)).toEqual([0, 1]);
    expect((await holdfast.status(ids[2], limited.key)).status).toBe('queued');
    await holdfast.admin('POST', `/runs/${ids[2]}/cancel`, undefined, limited.slug);
    gates[1].open();
    expect(await begun(3)).toEqual([0, 1, 3]);
    await holdfast.admin('PATCH', `/workspaces/${limited.slug}`, { maxConcurrentRuns: null });
    expect(await begun(5)).toEqual([0, 1, 3, 4, 5]);
    for (const { open } of gates) open();
  });

  test("carry a run's folder from a worker that dies to the other, through the bucket", async () => {
    const script = holdfast.model.script(
      bash('rev inputs/a.txt > note'),
      stall(),
      bash('cp note outputs/'),
      say('Done.'),
    );
    const agent = await on(0).agent(script, { accepts: ['reference_files'], tools: [{ type: 'bash' }] });
    await workers[1].stop();
    const id = await agent.begin(form({}, ['a.txt', 'abc\n']));
    await eventually(() => script.requests.length === 2);
    await workers[0].stop('SIGKILL');
    await holdfast.start('worker', { HOLDFAST_DATA_DIR: join(holdfast.folder, 'another-machine') });

    expect(await holdfast.download((await on(1).result(id)).output.artifacts[0])).toBe('cba\n');
  });
});

test("one workspace's backlog does not starve another", { tags: 'soak' }, async () => {
  const holdfast = await Installation.forTest({ WORKER_CONCURRENCY: '1' });
  await holdfast.start();
  const backedUp = gate();
  const script = holdfast.model.always(after(backedUp, say('Done.')));
  const [busy, quiet] = [
    await holdfast.agent(script),
    await holdfast.agent(script, { instructions: 'Quiet.' }, await holdfast.workspace()),
  ];
  const ids = [...(await Promise.all(Array.from({ length: 40 }, () => busy.begin()))), await quiet.begin()];
  for (const id of ids)
    await eventually(async () => (await holdfast.workflow(id).describe()).raw.pendingActivities.length > 0);
  backedUp.open();

  await eventually(() => script.requests.length === ids.length);
  expect(script.requests.findIndex(({ messages }) => messages[0].content === 'Quiet.')).toBeLessThan(10);
});

test('a worker that is added beside `start` gets a share of the runs', async () => {
  const holdfast = await Installation.forTest();
  await holdfast.start();
  await holdfast.start('worker');
  const agent = await holdfast.agent(holdfast.model.always(say('Done.')));

  const workers = new Set();
  await eventually(async () => {
    const events = await holdfast.events((await agent.run()).id);
    return workers.add(events.find(({ type }) => type === 'model_started').worker).size === 2;
  });
  expect(workers).not.toContain(undefined);
});
