import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';

const holdfast = useHoldfast({ OPENAI_API_KEY: '', OPENAI_BASE_URL: '' });
const analyst = { accepts: ['reference_files'], tools: [{ type: 'bash' }], evaluation: {} };

const REPORT = `# Data profile

## t.csv

3 rows and 3 columns. Repeated rows: 0.

### Numbers

| Column | Values | Missing | Sum | Mean | Median | Min | Max |
| --- | --- | --- | --- | --- | --- | --- | --- |
| units | 2 | 1 | 10 | 5 | 5 | 3 | 7 |
| price | 3 | 0 | 1240.5 | 413.5 | 10.25 | -4.25 | 1234.5 |

### Text

| Column | Values | Missing | Distinct | Most common |
| --- | --- | --- | --- | --- |
| café | 3 | 0 | 2 | Zoë, Inc (2), \\<b\\>\\|x (1) |
`;

test.each([
  ['a clean file', 'café,units,price\n"Zoë, Inc",3,1234.5\n<b>|x,,10.25\n"Zoë, Inc",7,-4.25\n'],
  [
    'a European export',
    iconv.encode(
      'Sales;;\r\n;;\r\ncafé;units;price\r\nZoë, Inc;3;1.234,50 €\r\n<b>|x;;10,25 €\r\n\r\nZoë, Inc;7;-4,25 €\r\n',
      'windows-1252',
    ),
  ],
  [
    'a ledger with a header of two rows',
    'Who,Figures,\ncafé,units,price\n"Zoë, Inc",3,1234.5\n<b>|x,,10.25\n"Zoë, Inc",7,4.25-\n',
  ],
  [
    'Unicode text from a spreadsheet',
    iconv.encode(
      'café\tunits\tprice\t\rZoë, Inc\t3\t1,234.50\t\r<b>|x\tN/A\t10.25\t\rZoë, Inc\t7\t(4.25)\t',
      'utf-16le',
      { addBOM: true },
    ),
  ],
])('the demo model computes the same report from %s', async (_name, content) => {
  const result = await (await holdfast.agent({}, analyst)).run(form({}, ['t.csv', content]));
  expect(result).toMatchObject({
    status: 'completed',
    outcome: null,
    output: { text: expect.stringMatching(/price totals 1240\.5\..*not an LLM/s) },
  });
  expect(await holdfast.download(result.output.artifacts[0])).toBe(REPORT);
});

test('the demo model says how it read a number that could be read two ways', async () => {
  const result = await (await holdfast.agent({}, analyst)).run(form({}, ['t.csv', 'a;b\nx;1.234\n']));
  expect(result.output.text).toContain('In b, 1.234 was read as 1234');
});

test('the demo model leaves out rows of units and totals, and names the cell that keeps a column from being numbers', async () => {
  const table = 'item,a,b\n,kg,\nv,１,1\nw,2,2\nx,3,#REF!\ny,4,4\nz,5,5\nTotal,15,12\n';
  const { output } = await (await holdfast.agent({}, analyst)).run(form({}, ['t.csv', table]));
  expect(output.text).toMatch(/5 rows.*a kg totals 15\. The last row holds totals.*In b, #REF! is not a number/);
});

test('the demo model says that a file is too large for it', async () => {
  const result = await (await holdfast.agent({}, analyst)).run(form({}, ['t.csv', '1,2\n'.repeat(2_200_000)]));
  expect(result.output.text).toMatch(/^t\.csv was not profiled: .* 8 MB/);
});

test('the demo model says so when it cannot do the task', async () => {
  expect((await (await holdfast.agent({})).run()).output.text).toMatch(/^I did not do this task.*not an LLM/s);
});

test('the demo model never stands in for a model that was named', async () => {
  expect(await (await holdfast.agent({ model: 'openai/gpt-4o' })).run()).toEqual({
    error: expect.stringContaining('OPENAI_API_KEY'),
  });
});
