import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { fixture } from '../support/documents.js';
import { eventually } from '../support/environment.js';
import { answer, form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { bash, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);

async function promptFor(definition, options) {
  const script = holdfast.model.script(say('Done.'));
  const agent = await holdfast.agent(script, definition);
  expect((await answer(agent.invoke(options))).body).toMatchObject({ status: 'completed' });
  const [system, user] = script.requests[0].messages;
  return { system: system.content, user: user.content };
}

async function sandboxSees(command, ...files) {
  const script = holdfast.model.script(bash(command), say('Done.'));
  const agent = await holdfast.agent(script, { accepts: ['reference_files'], tools: [{ type: 'bash' }] });
  expect(await agent.run(form(undefined, ...files))).toMatchObject({ status: 'completed' });
  return script.toolResults()[0];
}

describe('inputs', () => {
  test('fill the instructions in one pass, with defaults, and the text blocks go to their places', async () => {
    const definition = {
      instructions: 'Help {{ name }} in a {{tone}} tone.',
      inputs: { tone: { default: 'kind' } },
      accepts: ['custom_instructions', 'plain_text_references'],
    };
    const inputs = { name: '{{tone}} $& Zoë', custom_instructions: 'Be {{name}}.', plain_text_references: 'Policy 7' };
    expect(await promptFor(definition, { body: { inputs } })).toEqual({
      system: 'Help {{tone}} $& Zoë in a kind tone.\n\nBe {{name}}.',
      user: 'Inputs:\n- name: {{tone}} $& Zoë\n- tone: kind\n\nReference text:\nPolicy 7',
    });
  });

  const json = JSON.stringify({ inputs: { name: 'Zoë' } });
  const asFile = (bytes) => {
    const body = new FormData();
    body.append('inputs', new Blob([bytes]), 'inputs.json');
    return { body };
  };
  test.each([
    ['wrapped in a form', () => ({ body: form({ inputs: { name: 'Zoë' } }) })],
    ['with a byte-order mark', () => ({ body: Buffer.from(`\uFEFF${json}`) })],
    [
      'in a declared charset',
      () => ({
        body: iconv.encode(json, 'latin1'),
        headers: { 'Content-Type': 'application/json; charset=iso-8859-1' },
      }),
    ],
    ['as a UTF-16 file', () => asFile(iconv.encode(json, 'utf-16le', { addBOM: true }))],
  ])('may come %s', async (_name, options) => {
    expect((await promptFor({ instructions: 'Greet {{name}}.' }, options())).system).toBe('Greet Zoë.');
  });

  test('are coerced to the types of an inputSchema, and checked against it', async () => {
    const inputSchema = {
      type: 'object',
      properties: {
        count: { type: 'integer', maximum: 9 },
        urgent: { type: 'boolean' },
        tags: { $ref: '#/$defs/tags' },
        code: { type: 'string' },
      },
      $defs: { tags: { type: 'array', items: { type: 'string' } } },
    };
    const agent = await holdfast.agent(holdfast.model.script(say('Done.')), { inputSchema });
    const { id } = await agent.run({ inputs: { count: '3', urgent: 'true', tags: '["a"]', code: '007' } });

    expect((await holdfast.events(id))[0].plan.inputs).toEqual({ count: 3, urgent: true, tags: ['a'], code: '007' });
    expect(await agent.run({ inputs: { count: 'three' } })).toEqual({ error: 'inputs.count must be integer' });
    expect(await agent.run({ inputs: { count: '10' } })).toEqual({ error: 'inputs.count must be <= 9' });
  });
});

describe('uploads', () => {
  test('keep their names, never as paths, and two of one name are both kept', async () => {
    const seen = await sandboxSees(
      'for file in inputs/*; do echo "$file=$(cat "$file")"; done',
      ['résumé 日本.md', 'one', 'application/octet-stream'],
      ['résumé 日本.md', 'two'],
      ['../../up.txt', 'three'],
      ['$(x) "q".txt', 'four'],
    );
    expect(seen.trim().split('\n').sort()).toEqual([
      'inputs/$(x) "q".txt=four',
      'inputs/résumé 日本 (2).md=two',
      'inputs/résumé 日本.md=one',
      'inputs/up.txt=three',
    ]);
  });

  test('reach the sandbox as UTF-8, with the bytes as sent in originals/', async () => {
    const sent = iconv.encode('name\r\nZoë\r\n', 'utf-16le', { addBOM: true });
    const seen = await sandboxSees(
      'cat inputs/*; ls originals; base64 originals/a.csv',
      ['a.csv', sent],
      ['b.csv', 'BMI,age\n'],
    );
    expect(seen).toBe(`name\nZoë\nBMI,age\na.csv\n${sent.toString('base64')}\n`);
  });

  test('are in the first message of an agent that has no sandbox', async () => {
    const gif = Buffer.from('R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7', 'base64');
    const { user } = await promptFor(
      { accepts: ['reference_files'] },
      { body: form({}, ['notes.md', '# Hi'], ['dot.png', gif]) },
    );
    expect(user).toEqual([
      { type: 'text', text: 'File notes.md (text/markdown, 4 bytes):\n# Hi\n\nFile dot.png (image/gif, 42 bytes)' },
      { type: 'image_url', image_url: { url: expect.stringMatching(/^data:image\/png;base64,iVBOR/) } },
    ]);
  });

  test('whose conversion is doubtful come with a warning to the model', async () => {
    const body = form({}, ['a.txt', Buffer.concat([Buffer.from('Zoë\nJosé '), Buffer.from([0xa0])])]);
    expect((await promptFor({ accepts: ['reference_files'] }, { body })).user).toContain(
      'may be wrong, since line 2 has a byte',
    );
  });

  test('of text are text, whatever their first letters or their extension suggest', async () => {
    const files = [
      ['gifts.csv', 'GIFT_ID\r\n'],
      ['talk.srt', '1\r\n'],
      ['thread.eml', 'To: all\r\n'],
    ];
    expect(await sandboxSees('cat inputs/*', ...files)).toBe('GIFT_ID\n1\nTo: all\n');
  });

  test('of exactly the size limit are taken', async () => {
    expect(await sandboxSees('wc -c < inputs/big.txt', ['big.txt', 'x'.repeat(10 * 1024 * 1024)])).toMatch(
      /^\s*10485760\n$/,
    );
  });
});

describe('documents', () => {
  /** Starts a run through the admin API, which takes every type, and waits for its end. */
  async function runWith(script, definition, ...files) {
    const { slug } = await holdfast.agent(script, definition);
    const body = new FormData();
    for (const [name, content = fixture(name)] of files) body.append('files', new Blob([content]), name);
    return completed(await holdfast.admin('POST', `/agents/${slug}/runs`, body));
  }

  async function completed({ status, body }) {
    expect(status, JSON.stringify(body)).toBe(201);
    await eventually(async () => (await holdfast.status(body.id)).status === 'completed');
    return body.id;
  }

  const firstMessage = (script) => script.requests[0].messages[1].content;

  test('are shown to an agent with no sandbox by their text, or by why they have none', async () => {
    const script = holdfast.model.script(say('Done.'));
    const id = await runWith(script, {}, ['mac-dates.xlsx'], ['password.pdf'], ['a.flac', 'fLaC\0\0\0\0']);
    const note = 'The file is encrypted, and can be read only with its password.';

    expect(firstMessage(script).split('\n\n')).toEqual([
      expect.stringMatching(
        /^File mac-dates.xlsx \(.*sheet, 5064 bytes\):\n\[Sheet: Log\]\nday,took\n2024-02-01,36:00:00$/,
      ),
      `\nFile password.pdf (application/pdf, 2402 bytes). ${note}`,
      'File a.flac (audio/flac, 8 bytes). You cannot open this file.',
      'password.pdf:\n[You cannot be shown this PDF, and no text could be taken from it.]',
    ]);
    expect((await holdfast.events(id))[0].plan.files[1]).toEqual({
      name: 'password.pdf',
      storedName: 'password.pdf',
      kind: 'pdf',
      contentType: 'application/pdf',
      content: { hash: expect.any(String), size: 2402 },
      note,
      unreadable: true,
    });
  });

  test("reach the sandbox as sent and as text, and so does a fork's", async () => {
    const look = bash(
      'wc -c < inputs/mac-dates.xlsx; head -2 extracted/invoice.pdf.txt; cat extracted/*.sheets/Log.csv',
    );
    const script = holdfast.model.script(look, say('Done.'), look, say('Done.'));
    const id = await runWith(script, { tools: [{ type: 'bash' }] }, ['mac-dates.xlsx'], ['invoice.pdf']);
    await completed(await holdfast.admin('POST', `/runs/${id}/fork`, { at: 1 }));

    const seen = '5064\n[Page 1]\nInvoice 17 for Café Köln\nday,took\n2024-02-01,36:00:00\n';
    expect([script.toolResults(1), script.toolResults(3)]).toEqual([[seen], [seen]]);
    const { user } = (await holdfast.events(id))[0].plan.prompt;
    expect(user).toContain('are in extracted/mac-dates.xlsx.sheets/Log.csv');
    expect(user).toMatch(
      /invoice.pdf \(application\/pdf, 6665 bytes, 3 pages\)\. These .* extracted\/invoice.pdf.txt\.$/,
    );
  });

  test('may be given to `holdfast run`, but not to the Invoke API', async () => {
    const script = holdfast.model.script(say('Done.'));
    const agent = await holdfast.agent(script, { accepts: ['reference_files'] });
    writeFileSync(join(holdfast.folder, 'agent.json'), JSON.stringify(agent.document));
    const args = ['run', 'agent.json', '--file', resolve('test/fixtures/files/lease.docx')];

    expect(await holdfast.cli(args)).toMatchObject({ code: 0, stdout: 'Done.\n' });
    expect(firstMessage(script)).toContain('# Harbour lease');
    expect(await agent.run(form({}, ['lease.docx', fixture('lease.docx')]))).toMatchObject({
      code: 'unsupported_type',
    });
  });
});
