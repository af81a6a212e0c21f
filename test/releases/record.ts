/*
 * `npm run record-fixtures` records what this version stores, into a new folder under test/fixtures/: a database, its
 * blobs and the workflows' histories. Every later version must open and replay them all, so none is ever recorded again.
 */
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { mongo } from 'mongoose';
import { test } from 'vitest';
import { PNG } from '../models/ask.js';
import { eventually } from '../support/environment.js';
import { settled } from '../support/faults.js';
import { form } from '../support/http-client.js';
import { Installation } from '../support/installation.js';
import { bash, call, callAll, judge, refuse, say, stall } from '../support/scripted-model.js';
import { approvals, decide, paused } from '../support/waits.js';
import { formOf, triggerClient } from '../trigger/client.js';
import { FIXTURE_SETTINGS, FIXTURES, recordedReleases } from './fixtures.js';

test('record', { timeout: 300_000 }, async () => {
  mkdirSync(FIXTURES, { recursive: true });
  const folder = join(FIXTURES, `release-${recordedReleases().length + 1}`);
  const holdfast = await Installation.forTest({
    ...FIXTURE_SETTINGS,
    HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'openai/limited': { requestsPerMinute: 30, contextTokens: 4_000 } }),
  });
  const server = await holdfast.start();
  const service = await holdfast.service(() => undefined);
  const agentOn = (script, more = {}) =>
    holdfast.agent(script, {
      accepts: ['reference_files'],
      tools: [{ type: 'bash' }, { type: 'current_date' }, service.tool],
      ...more,
    });
  const { script, named } = holdfast.model;
  const upload = () => form({}, ['résumé.csv', '\uFEFFa;b\r\n1;2\r\n']);
  const shell = (command) => ['bash', { command }];

  const steps = [
    callAll(shell('cp inputs/* outputs/'), ['current_date'], shell('printf "%70000s" big')),
    refuse(500),
    say('Done.'),
    judge('partial'),
  ];
  const completed = await (await agentOn(script(...steps), { evaluation: {} })).run(upload());
  const errored = await (
    await agentOn(script(bash('echo kept > outputs/kept.txt'), refuse(400), say('Resumed.')))
  ).run();
  const resumed = await holdfast.result((await holdfast.admin('POST', `/runs/${errored.id}/resume`)).body.id);
  const timedOut = await (await agentOn(script(stall('Half')), { limits: { timeoutMs: 1500 } })).run();
  const long = await (await agentOn(script(...Array(44).fill(call('current_date')), say('Done.')))).run();
  const stalled = script(stall());
  const toCancel = await (await agentOn(stalled)).begin();
  await eventually(() => stalled.requests.length === 1);
  const ended = { completed, errored, resumed, timedOut, long, cancelled: await holdfast.cancel(toCancel) };

  // A team whose member waits for approval, so that histories with a child, a wait and a signal are replayed too.
  const gated = { tools: [{ type: 'current_date', requiresApproval: true }] };
  const { slug } = await holdfast.agent(script(call('current_date'), say('Today.')), gated);
  const leading = script(call('call_sub_agent', { agent_key: slug, input: 'The date?' }), say('It is today.'));
  const leadId = await (await holdfast.agent(leading, { team: [{ agent: slug }] })).begin();
  await paused(holdfast, leadId);
  const [approval] = await approvals(holdfast, leadId);
  await decide(holdfast, leadId, approval, 'approve');
  Object.assign(ended, { lead: await holdfast.result(leadId), approved: await holdfast.result(approval.runId) });

  // A run that waits for its turns at a model, is shown an image, and has its first turns summarised.
  const camera = await holdfast.service((_request, res) =>
    res.writeHead(200, { 'Content-Type': 'image/png' }).end(PNG),
  );
  const limited = named('limited', call('act'), call('act'), say('Two dots.'));
  const compaction = { model: script(say('It was a dot.')).model };
  Object.assign(ended, { limited: await (await holdfast.agent(limited, { tools: [camera.tool], compaction })).run() });

  // A schedule that has fired once and is then paused, and a webhook that took two attempts.
  const { slug: timed } = await holdfast.agent(script(say('On time.')));
  const schedulePath = `/agents/${timed}/schedules/often`;
  await holdfast.admin('PUT', schedulePath, { cron: '* * * * *', timeZone: 'Europe/Paris' });
  const firedId = await eventually(
    async () => (await holdfast.admin('GET', schedulePath)).body.lastFiring?.runId,
    90_000,
  );
  const { cron, timeZone, lastFiring } = (await holdfast.admin('POST', `${schedulePath}/pause`)).body;
  const schedule = { path: schedulePath, body: { cron, timeZone, lastFiring, paused: true } };
  ended.scheduled = await holdfast.result(firedId);

  const hook = await holdfast.service((_request, res) => res.writeHead(hook.requests.length > 1 ? 200 : 503).end());
  const { slug: appId } = await holdfast.agent(script(say('Delivered.')));
  const hookedId = await triggerClient(holdfast).begin({ appId, webhookUrl: hook.url });
  ended.hooked = await holdfast.result(hookedId);

  // A thread whose first run is deleted, so that only the shared history has that run's words and files.
  const { slug: chatSlug } = await agentOn(
    named('thread', bash('echo kept > note'), say('Made.'), say('Noted.'), say('Yes.')),
  );
  const thread = { slug: chatSlug, runIds: [] as string[] };
  for (const files of [[['a.txt', 'A\n']], [['b.txt', 'B\n']], []]) {
    const [threadId] = thread.runIds;
    const body = formOf(threadId ? { threadId } : {}, ...files);
    const { id } = (await triggerClient(holdfast).send(`/apps/${chatSlug}/runs`, { body })).body;
    thread.runIds.push(id);
    Object.assign(ended, { followUp: await holdfast.result(id) });
  }
  await holdfast.admin('DELETE', `/runs/${thread.runIds[0]}`);

  const unfinished = await agentOn(named('fixture', bash('cp inputs/* note'), call('act')));
  const inFlight = await unfinished.begin(upload());
  await eventually(() => service.requests.length === 1);
  for (const { id } of Object.values(ended)) {
    await settled(holdfast, id);
    await eventually(async () => (await holdfast.workflow(id).describe()).status.name !== 'RUNNING');
  }
  await server.stop('SIGKILL');

  mkdirSync(join(folder, 'histories'), { recursive: true });
  const write = (name, text) => writeFileSync(join(folder, name), `${text}\n`);
  const workflows = Object.entries({ ...ended, inFlight: { id: inFlight } }).map(([name, { id }]) => [
    name,
    holdfast.workflow(id),
  ]);
  const { firstRunId } = (await holdfast.workflow(long.id).describe()).raw.workflowExecutionInfo;
  workflows.push(['continuedAsNew', holdfast.temporal.workflow.getHandle(`run-${long.id}`, firstRunId)]);
  for (const type of ['scheduleFiring', 'deliverWebhook']) {
    for await (const { workflowId } of holdfast.temporal.workflow.list({ query: `WorkflowType = '${type}'` })) {
      workflows.push([type, holdfast.temporal.workflow.getHandle(workflowId)]);
    }
  }
  for (const [name, workflow] of workflows) {
    // These name the recording machine, and play no part in a replay.
    const anonymous = (key, value) =>
      ['identity', 'stackTrace', 'workerInstanceKey', 'taskQueue'].includes(key) && typeof value === 'string'
        ? ''
        : key === 'name' && /@/.test(value)
          ? 'sticky'
          : value;
    write(
      `histories/${name}.json`,
      JSON.stringify(JSON.parse(historyToJSON(await workflow.fetchHistory()), anonymous)),
    );
  }

  // The long run is there for its histories, and would only pad the dump.
  await holdfast.start('api');
  await holdfast.admin('DELETE', `/runs/${long.id}`);
  const dump = {};
  for (const collection of await holdfast.database().collections())
    dump[collection.collectionName] = await collection.find().toArray();
  write('database.json', mongo.BSON.EJSON.stringify(dump));
  cpSync(join(holdfast.dataDir, 'blobs'), join(folder, 'blobs'), { recursive: true });

  const results = Object.values(ended).filter((result) => result !== long);
  const downloads = {};
  for (const artifact of results.flatMap(({ output }) => output.artifacts)) {
    downloads[artifact.id] = await (await holdfast.fetch(`/v1/artifacts/${artifact.id}`)).text();
    delete artifact.url;
  }
  write(
    'expected.json',
    JSON.stringify(
      { key: holdfast.key, invocationId: unfinished.invocationId, inFlight, results, downloads, schedule, thread },
      null,
      2,
    ),
  );
});
