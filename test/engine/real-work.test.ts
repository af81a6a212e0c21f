import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { fixture, textPdf } from '../support/documents.js';
import { form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { mcpServer, said } from '../support/mcp-server.js';
import { claude, text, use } from '../support/scripted-anthropic.js';
import { call, chunks, delta, refuse, say } from '../support/scripted-model.js';

const holdfast = useHoldfast((url) => ({ ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: 'a-key', OLLAMA_BASE_URL: url }));

const PYTHON = `
import csv, re
rate = int(re.search(r"(\\d+) percent", open("extracted/terms.pdf.txt").read())[1])
rows = list(csv.DictReader(open("inputs/Umsätze.csv", encoding="utf-8"), delimiter=";"))
total = sum(float(row["Betrag €"].replace(",", ".")) for row in rows) * (100 - rate) / 100
open("outputs/Rechnung.txt", "w", encoding="utf-8").write(f"{rows[0]['Kunde']}: {total:.2f} €")
total`;

test('one run reads a PDF and a Windows CSV, computes, calls out, fails over, and returns an object, a file and its cost', async () => {
  await holdfast.admin('PUT', '/secrets/BILLING_KEY', { value: 'the-billing-key' });
  const billing = await holdfast.service(({ headers, body }, res) =>
    res.end(headers.authorization === 'Bearer the-billing-key' ? `INV-${JSON.parse(body).amount}` : 'Who are you?'),
  );
  const crm = await mcpServer((server) =>
    server.registerTool('note', { inputSchema: { text: z.string() } }, ({ text }) => said(`Noted ${text}`)),
  );

  // Each of Claude's turns is made from the result before it, so the answer is right only if every tool worked.
  const usage = {
    input_tokens: 10,
    cache_creation_input_tokens: 300,
    cache_read_input_tokens: 1_000,
    output_tokens: 40,
  };
  const from = (block) => (res, body) =>
    claude([block(body.messages.at(-1).content[0].content.trim())], { usage })(res);
  const computing = {
    index: 0,
    id: 'a',
    function: { name: 'code_interpreter', arguments: JSON.stringify({ code: PYTHON }) },
  };
  const cachedUsage = { prompt_tokens: 1_000, completion_tokens: 200, prompt_tokens_details: { cached_tokens: 800 } };
  const gpt = holdfast.model.named(
    'gpt-4o',
    chunks(delta({ tool_calls: [computing] }, 'tool_calls'), { choices: [], usage: cachedUsage }),
    ...Array(3).fill(refuse(503)),
  );
  const sonnet = holdfast.model.named(
    'claude-sonnet-4-5',
    from((total) => use('toolu_1', 'act', { amount: Number(total) })),
    from((response) => use('toolu_2', 'note', { text: response.split('\n')[1] })),
    from((noted) => text(JSON.stringify({ invoice: noted.replace('Noted ', '') }))),
  );
  holdfast.model.named(
    'gpt-4o-mini',
    say('{"outcome": "success", "reason": "Billed."}', { prompt_tokens: 2_000, completion_tokens: 20 }),
  );

  const request = { ...billing.tool.request, headers: { Authorization: 'Bearer {{secrets.BILLING_KEY}}' } };
  const agent = await holdfast.agent(gpt, {
    model: { name: gpt.model, retry: { attempts: 1 } },
    fallbackModels: ['anthropic/claude-sonnet-4-5'],
    accepts: ['reference_files'],
    tools: [{ type: 'code_interpreter' }, { ...billing.tool, request }, crm.tool],
    outputSchema: { type: 'object', properties: { invoice: { type: 'string' } }, required: ['invoice'] },
    evaluation: { model: 'openai/gpt-4o-mini' },
    limits: { maxCostUsd: 1 },
  });
  const pdf = textPdf('The discount is 10 percent.');
  const csv = iconv.encode('Kunde;Betrag €\r\nMüller & Söhne;120,50\r\nMüller & Söhne;79,50\r\n', 'windows-1252');
  const result = await agent.run(form({}, ['terms.pdf', pdf], ['Umsätze.csv', csv, 'application/vnd.ms-excel']));

  expect(result).toMatchObject({ status: 'completed', outcome: 'success', output: { json: { invoice: 'INV-180' } } });
  expect(result.output.artifacts).toMatchObject([{ filename: 'Rechnung.txt', contentType: 'text/plain' }]);
  expect(await holdfast.download(result.output.artifacts[0])).toBe('Müller & Söhne: 180.00 €');
  expect(gpt.requests[0].messages[1].content[1].file.file_data).toContain(pdf.toString('base64'));
  expect(sonnet.requests[0].messages[0].content[0]).toMatchObject({
    type: 'document',
    source: { data: pdf.toString('base64') },
  });

  // The vendors' published prices, in dollars for a million tokens.
  const ofGpt = 200 * 2.5 + 800 * 1.25 + 200 * 10;
  const ofClaude = 3 * (10 * 3 + 300 * 3.75 + 1_000 * 0.3 + 40 * 15);
  const ofEvaluator = 2_000 * 0.15 + 20 * 0.6;
  expect(result.usage).toEqual({
    inputTokens: 1_000 + 3 * 1_310 + 2_000,
    cachedInputTokens: 800 + 3 * 1_000,
    outputTokens: 200 + 3 * 40 + 20,
    reasoningTokens: 0,
    costUsd: expect.closeTo((ofGpt + ofClaude + ofEvaluator) / 1e6, 9),
  });
});

test('a model that takes no PDF gets its text, and none gets one that is encrypted', async () => {
  const upload = () =>
    form({}, ['terms.pdf', textPdf('Page one.', 'Page two.')], ['locked.pdf', fixture('password.pdf')]);
  const [local, hosted] = [
    holdfast.model.on('ollama', call('read_more', { id: 'file-1', find: 'Page two' }), say('Read.')),
    holdfast.model.script(say('Read.')),
  ];
  for (const script of [local, hosted])
    await (await holdfast.agent(script, { accepts: ['reference_files'] })).run(upload());

  expect(local.requests[0].messages[1].content).toMatch(
    /terms\.pdf:\n.*Page one\..*Page two\..*locked\.pdf:\n\[You cannot/s,
  );
  expect(local.toolResults()[0]).toMatch(/^Page two\./);
  expect(hosted.requests[0].messages[1].content).toMatchObject([
    { text: expect.not.stringContaining('Page one') },
    { file: { filename: 'terms.pdf' } },
  ]);
});
