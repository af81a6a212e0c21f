import { Client, Connection } from '@temporalio/client';
import { afterAll, expect, inject, onTestFinished, test } from 'vitest';
import { SCHEDULE_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { holdToDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { trap } from '../support/faults.js';
import { useHoldfast } from '../support/installation.js';
import { after, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const temporal = new Client({ connection: Connection.lazy({ address: inject('shared').temporalAddress }) });
afterAll(() => temporal.connection.close());

const EVERY_SECOND = '* * * * * *';
const RARELY = '0 0 29 2 *';

const handleOf = ({ id }) => temporal.schedule.getHandle(`schedule-${id}`);
const isGone = (schedule) =>
  handleOf(schedule)
    .describe()
    .then(
      () => false,
      ({ name }) => name === 'ScheduleNotFoundError',
    );

/** Has Temporal act as it would have on 29 February of that year, so that a test chooses when each firing comes. */
const fireIn = (schedule, year) =>
  handleOf(schedule).backfill({
    start: new Date(Date.UTC(year, 0)),
    end: new Date(Date.UTC(year, 11)),
    overlap: 'BUFFER_ALL',
  });

async function scheduled(rule, turn = say('Done.'), definition = {}) {
  const model = holdfast.model.always(turn);
  const agent = await holdfast.agent(model, definition);
  const path = `/agents/${agent.slug}/schedules/daily`;
  const { status, body } = await holdfast.admin('PUT', path, { cron: RARELY, ...rule });
  expect(status, JSON.stringify(body)).toBe(200);
  onTestFinished(() => holdfast.admin('DELETE', path));
  return { ...body, model, path, document: agent.document };
}

const read = async ({ path }) => (await holdfast.admin('GET', path)).body;
const runsOf = async ({ agent }) => (await holdfast.admin('GET', `/runs?agent=${agent}`)).body.runs.toReversed();
const statusesOf = async (schedule) => (await runsOf(schedule)).map(({ status }) => status);
const reaches = (schedule, ...statuses) =>
  eventually(async () => String(await statusesOf(schedule)) === String(statuses));
const listed = async (slug) =>
  (await holdfast.admin('GET', '/schedules')).body.schedules.filter(({ agent }) => agent === slug);

test('the clock makes ordinary runs, with inputs that Temporal never sees, until the schedule is paused', async () => {
  const schedule = await scheduled({ cron: EVERY_SECOND, inputs: { topic: 'Zanzibar' } }, say('Done.'), {
    instructions: 'Write on {{topic}}.',
  });
  const [run] = await eventually(async () => (await statusesOf(schedule))[0] === 'completed' && runsOf(schedule));
  expect(run).toMatchObject({ surface: 'schedule', schedule: { id: schedule.id, name: 'daily' }, keyId: null });
  expect(schedule.model.requests[0].messages[0].content).toContain('Write on Zanzibar.');

  expect((await holdfast.admin('POST', `${schedule.path}/pause`)).body).toMatchObject({ paused: true, nextTimes: [] });
  const held = await handleOf(schedule).describe();
  expect(held.state.paused).toBe(true);
  const { events } = await temporal.workflow
    .getHandle(held.info.recentActions[0].action.workflow.workflowId)
    .fetchHistory();
  const sent = events.flatMap((event) => event.activityTaskScheduledEventAttributes?.input.payloads ?? []);
  const seen = JSON.stringify([held.action, ...sent.map(({ data }) => Buffer.from(data).toString())]);
  expect(seen).toContain('firingId');
  expect(seen).not.toContain('Zanzibar');

  expect((await holdfast.admin('PUT', schedule.path, { cron: RARELY, inputs: { topic: 'x' } })).body).toMatchObject({
    id: schedule.id,
    paused: true,
  });
  expect((await holdfast.admin('POST', `${schedule.path}/unpause`)).body.nextTimes[0]).toMatch(/-02-29T00:00:00/);
  expect((await holdfast.admin('DELETE', schedule.path)).status).toBe(204);
  expect((await holdfast.admin('GET', schedule.path)).status).toBe(404);
  await eventually(() => isGone(schedule));
});

test('times are those of the zone, and of either day, through changes of the clocks', async () => {
  const schedule = await scheduled({ cron: '0 9 * * *', timeZone: 'asia/kolkata' });
  expect(schedule.nextTimes).toEqual(Array(5).fill(expect.stringMatching(/T03:30:00/)));

  const timesOf = async (cron, timeZone, day, days) => {
    await holdfast.admin('PUT', schedule.path, { cron, timeZone, paused: true });
    const seconds = Date.parse(day) / 1000;
    const { startTime } = await temporal.workflowService.listScheduleMatchingTimes({
      namespace: 'default',
      scheduleId: handleOf(schedule).scheduleId,
      startTime: { seconds },
      endTime: { seconds: seconds + days * 86_400 },
    });
    return startTime.map((time) => new Date(time.seconds * 1000).toISOString().slice(5, 16));
  };
  expect(await timesOf('0 9 13 * fri', 'UTC', '2025-01-09', 9)).toEqual(['01-10T09:00', '01-13T09:00', '01-17T09:00']);
  expect(await timesOf('30 2 * * *', 'America/New_York', '2025-03-08', 3)).toEqual(['03-08T07:30', '03-10T06:30']);
  expect(await timesOf('30 1 * * *', 'America/New_York', '2025-11-02', 1)).toEqual(['11-02T05:30', '11-02T06:30']);
  expect(await timesOf('30 2 * * *', 'Europe/Paris', '2025-10-26', 1)).toEqual(['10-26T01:30']);
});

test.each([
  ['skip', ['running'], ['completed']],
  ['queue', ['running'], ['completed', 'completed']],
  ['cancel', ['cancelled', 'running'], ['cancelled', 'completed']],
  ['allow', ['running', 'running'], ['completed', 'completed']],
])('a firing during a run, with overlap: %s', async (overlap, during, atLast) => {
  const release = gate();
  const schedule = await scheduled({ overlap }, after(release, say('Done.')));
  await fireIn(schedule, 2020);
  await reaches(schedule, 'running');
  await fireIn(schedule, 2024);
  await eventually(async () => {
    const second = await temporal.workflow.getHandle(`firing-${schedule.id}-2024-02-29T00:00:00Z`).describe();
    return overlap === 'queue' ? second.raw.pendingActivities[0].attempt > 1 : second.status.name === 'COMPLETED';
  });
  await reaches(schedule, ...during);
  expect((await read(schedule)).lastFiring.result).toBe(overlap === 'skip' ? 'skipped' : 'started');
  release.open();
  await reaches(schedule, ...atLast);
});

test('a firing that is refused says why, until a run is started', async () => {
  const { tool } = await holdfast.service();
  tool.request.headers = { Authorization: '{{secrets.DAILY}}' };
  const schedule = await scheduled({}, say('Done.'), { tools: [tool] });
  await fireIn(schedule, 2024);
  expect(await eventually(async () => (await read(schedule)).lastError)).toMatchObject({
    code: 'tool_unavailable',
    message: expect.stringContaining('DAILY'),
  });
  expect((await holdfast.admin('POST', `${schedule.path}/run`)).body.error.code).toBe('tool_unavailable');
  expect(await runsOf(schedule)).toEqual([]);

  await holdfast.admin('PUT', '/secrets/DAILY', { value: 'a-value' });
  const { stdout } = await holdfast.cli(['schedules', 'run', schedule.agent, 'daily']);
  expect(await read(schedule)).toMatchObject({
    lastError: null,
    lastFiring: { result: 'started', runId: stdout.trim() },
  });
  await reaches(schedule, 'completed');
});

test('a bad expression, zone, name or input is refused by name, and changes nothing', async () => {
  const schedule = await scheduled({});
  const refusal = async (path, body) => (await holdfast.admin('PUT', path, body)).body.error.message;
  expect(await refusal(schedule.path, { cron: '0 25 * * *', timeZone: 'Paris' })).toMatch(
    /^cron: .*hour "25".*timeZone: "Paris"/,
  );
  expect(await refusal(schedule.path, { cron: '@daily', inputs: { tone: 'dry' } })).toMatch(/^Unknown inputs: tone/);
  expect(await refusal(`${schedule.path}!`, { cron: '@daily' })).toMatch(/^name: /);
  const inFile = (...schedules) =>
    refusal(`/agents/${schedule.agent}`, { ...schedule.document, instructions: '{{topic}}', schedules });
  expect(await inFile({ name: 'a', cron: '@daily' })).toBe('schedules[0]: Missing inputs: topic');
  expect(await inFile({ name: 'a', cron: '@daily' }, { name: 'a', cron: '@hourly' })).toMatch(
    /^schedules\[1\].name: another/,
  );
  expect(await listed(schedule.agent)).toMatchObject([{ name: 'daily', cron: RARELY }]);
});

test("a file's schedules follow its published revision, and leave the API's alone", async () => {
  const { agent, document } = await scheduled({});
  const save = (schedules, query = '') => holdfast.admin('PUT', `/agents/${agent}${query}`, { ...document, schedules });
  const path = `/agents/${agent}/schedules/leap`;
  const draft = await save([{ name: 'leap', cron: RARELY }], '?draft=1');
  expect(await listed(agent)).toMatchObject([{ name: 'daily' }]);

  await holdfast.admin('POST', `/agents/${agent}/revisions/${draft.body.revisionId}/publish`);
  const leap = await read({ path });
  expect(leap).toMatchObject({ source: 'file', timeZone: 'UTC', overlap: 'skip', nextTimes: { length: 5 } });
  expect((await holdfast.admin('PUT', path, { cron: '@daily' })).status).toBe(409);
  expect((await holdfast.admin('DELETE', path)).status).toBe(409);

  await holdfast.admin('POST', `${path}/pause`);
  await save([{ name: 'leap', cron: '0 1 29 2 *' }]);
  expect(await read({ path })).toMatchObject({ id: leap.id, cron: '0 1 29 2 *', paused: true });
  await save(undefined);
  expect(await listed(agent)).toMatchObject([{ name: 'daily', source: 'api' }]);
  await eventually(() => isGone(leap));
});

test('a schedule that MongoDB has forgotten takes itself out of Temporal', async () => {
  const schedule = await scheduled({});
  await holdfast.database().collection('schedules').deleteOne({ _id: schedule.id });
  await fireIn(schedule, 2024);
  await eventually(() => isGone(schedule));
  expect(await runsOf(schedule)).toEqual([]);
});

test('no crash, and no loss on the side of Temporal, loses a schedule or repeats a run', { tags: 'soak' }, async () => {
  const [published, saved, runMade, ...untried] = SCHEDULE_FAULT_POINTS;
  expect(untried).toEqual([]);
  const crashAt = async (point, act) => {
    await Promise.all([trap(holdfast, point, 'SIGKILL'), act().catch(() => undefined)]);
    await holdfast.start();
  };
  const schedule = await scheduled({});
  const { agent, document } = schedule;
  const isHeld = (name, pattern) =>
    eventually(async () => pattern.test((await listed(agent)).find((one) => one.name === name).nextTimes[0]));

  await handleOf(schedule).delete();
  await crashAt(published, () =>
    holdfast.admin('PUT', `/agents/${agent}`, { ...document, schedules: [{ name: 'leap', cron: RARELY }] }),
  );
  await Promise.all([isHeld('leap', /02-29T00/), isHeld('daily', /02-29T00/)]);

  await crashAt(saved, () => holdfast.admin('PUT', schedule.path, { cron: '0 7 29 2 *', overlap: 'allow' }));
  await isHeld('daily', /02-29T07/);

  await crashAt(runMade, () => fireIn(schedule, 2024));
  expect(await temporal.workflow.getHandle(`firing-${schedule.id}-2024-02-29T07:00:00Z`).result()).toBe('started');
  await reaches(schedule, 'completed');
  expect(schedule.model.requests).toHaveLength(1);
});
