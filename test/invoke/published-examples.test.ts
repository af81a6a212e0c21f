/* The requests that the vendor's page teaches, sent by the real curl and the real fetch. */
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { textPdf } from '../support/documents.js';
import { machineEnvironment } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { bash, judge, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();
const PDF = textPdf('The terms').toString('latin1');

async function setUp() {
  const script = holdfast.model.script(
    bash(`echo ${btoa(PDF)} | base64 -d > outputs/report.pdf; ls inputs`),
    say('Report ready.'),
    judge('success'),
  );
  const agent = await holdfast.agent(script, {
    instructions: 'Report on {{customer_id}}.',
    accepts: ['reference_files'],
    tools: [{ type: 'bash' }],
    evaluation: {},
  });
  return { script, url: `${holdfast.url}/v1/invoke/${agent.invocationId}` };
}

async function shell(script, variables = {}) {
  const env = { ...machineEnvironment(), API_KEY: holdfast.key, ...variables };
  return (await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', script], { cwd: holdfast.folder, env })).stdout;
}

const eventsOf = (output) =>
  [...output.matchAll(/^event: (\w+)\ndata: (.+)\n\n/gm)].map(([, event, data]) => [event, JSON.parse(data)]);

test('curl: a blocking invoke, then a download of its first artifact', async () => {
  const { script, url } = await setUp();
  const output = await shell(`
    RESPONSE=$(curl -sS -X POST ${url} -H "Authorization: Bearer $API_KEY" -H "Content-Type: application/json" \
      -d '{"inputs":{"customer_id":"cus_123"}}')
    echo "$RESPONSE"
    URL=$(echo "$RESPONSE" | jq -r '.output.artifacts[0].url')
    curl -L "$URL" -H "Authorization: Bearer $API_KEY" -o report.pdf`);

  expect(JSON.parse(output)).toMatchObject({
    status: 'completed',
    outcome: 'success',
    output: { artifacts: [{ contentType: 'application/pdf' }] },
  });
  expect(readFileSync(join(holdfast.folder, 'report.pdf'), 'utf8')).toBe(PDF);
  expect(script.requests[0].messages[0]).toEqual({ role: 'system', content: 'Report on cus_123.' });
});

test('curl: an invoke with two reference files', async () => {
  const { script, url } = await setUp();
  for (const name of ['contract.pdf', 'addendum.pdf']) writeFileSync(join(holdfast.folder, name), PDF);
  const output = await shell(`curl -X POST ${url} -H "Authorization: Bearer $API_KEY" \
    -F 'inputs={"customer_id":"cus_123"};type=application/json' \
    -F "reference_files=@./contract.pdf" -F "reference_files=@./addendum.pdf"`);

  expect(JSON.parse(output).status).toBe('completed');
  expect(script.toolResults(1)).toEqual(['addendum.pdf\ncontract.pdf\n']);
});

test('curl: a streamed invoke, then a reconnect to its run', async () => {
  const { url } = await setUp();
  const first = eventsOf(
    await shell(`curl -N -X POST '${url}?stream=1' -H "Authorization: Bearer $API_KEY" -H "Content-Type: application/json" \
      -d '{"inputs":{"customer_id":"cus_123"}}'`),
  );
  const again = eventsOf(
    await shell(`curl -N "${holdfast.url}/v1/runs/$RUN_ID?stream=1" -H "Authorization: Bearer $API_KEY"`, {
      RUN_ID: first[0][1].id,
    }),
  );

  for (const events of [first, again]) expect(events.map(([event]) => event)).toEqual(['accept', 'completed']);
  expect(again[1]).toEqual(first[1]);
  expect(first[1][1]).toMatchObject({ status: 'completed', outcome: 'success' });
});

test('Node: a JSON invoke', async () => {
  const { url } = await setUp();
  const res = await fetch(url, {
    method: 'POST',
    headers: { Authorization: `Bearer ${holdfast.key}`, 'Content-Type': 'application/json' },
    body: JSON.stringify({ inputs: { customer_id: 'cus_123' } }),
  });
  expect(res.ok).toBe(true);
  expect((await res.json()).output).toMatchObject({
    text: 'Report ready.',
    artifacts: [{ filename: 'report.pdf', url: expect.stringMatching(/^http/) }],
  });
});

test('Node: a form whose inputs are a nameless JSON Blob', async () => {
  const { script, url } = await setUp();
  const form = new FormData();
  form.append('inputs', new Blob([JSON.stringify({ customer_id: 'cus_123' })], { type: 'application/json' }));
  form.append('reference_files', new Blob([Buffer.from(PDF)], { type: 'application/pdf' }), 'contract.pdf');
  const res = await fetch(url, { method: 'POST', headers: { Authorization: `Bearer ${holdfast.key}` }, body: form });

  expect(res.ok).toBe(true);
  expect((await res.json()).status).toBe('completed');
  const [system, user] = script.requests[0].messages;
  expect(system.content).toBe('Report on cus_123.');
  expect(user.content[1]).toEqual({
    type: 'file',
    file: { filename: 'contract.pdf', file_data: `data:application/pdf;base64,${btoa(PDF)}` },
  });
});
