import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { parse as parseDotEnv } from 'dotenv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { readSettings } from '../../src/config/settings.js';
import { settingsShape } from '../../src/config/settings-schema.js';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { PRESETS } from '../../src/models/presets.js';
import { useHoldfast } from '../support/installation.js';
import { SETTING_NAMES } from '../support/setting-names.js';

const holdfast = useHoldfast({ OPENAI_API_KEY: '', OPENAI_BASE_URL: '' });
const PAGES = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)];
const read = (path) => readFileSync(path, 'utf8');
const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);

/** Runs a block as a reader would in a checkout, with the variables that the pages assume. */
async function paste(code) {
  for (const name of ['agents', 'bin'].filter((name) => !existsSync(join(holdfast.folder, name)))) {
    symlinkSync(resolve(name), join(holdfast.folder, name));
  }
  const { id, url } = (await holdfast.admin('POST', '/agents/csv-report/invocations')).body;
  const env = {
    ...holdfast.env,
    URL: holdfast.url,
    INVOKE: url,
    INVOCATION_ID: id,
    KEY: holdfast.key,
    HOLDFAST_API_KEY: holdfast.key,
  };
  const script = code.replaceAll('http://127.0.0.1:8080', holdfast.url);
  return (await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', script], { env, cwd: holdfast.folder })).stdout;
}

test("the README's first result and its own agent work as written", async () => {
  const [, firstCall, ownAgent] = blocks('README.md', 'sh');
  const shown = JSON.parse(blocks('README.md', 'json')[0]);
  const result = JSON.parse(await paste(firstCall));
  expect(result).toMatchObject({
    status: shown.status,
    output: { artifacts: [{ filename: shown.output.artifacts[0].filename }] },
  });
  expect(result.output.text).toContain(shown.output.text.replace('…', ''));

  writeFileSync(join(holdfast.folder, 'haiku.yaml'), blocks('README.md', 'yaml')[0]);
  expect(await paste(ownAgent)).toMatch(/demo model.*is published\n {2}http\S+\/v1\/invoke\//s);
});

test("the Invoke API's examples work as written", async () => {
  const outputs = [];
  for (const code of blocks('docs/invoke-api.md', 'sh')) outputs.push(await paste(code));
  const expected = [
    /"status":"completed"/,
    /^# Data profile/,
    /event: accept.*event: completed/s,
    /"doing":.*"status":"completed"/,
  ];
  expect(outputs).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

test("the Trigger API's examples work as written", async () => {
  const outputs = [];
  for (const code of blocks('docs/trigger-api.md', 'sh')) outputs.push(await paste(code));
  expect(outputs).toEqual([expect.stringContaining('"status":"pending"'), expect.stringMatching(/^# Data profile/)]);
});

test('the example of reading the OpenAPI document works as written', async () => {
  expect(await paste(blocks('docs/openapi.md', 'sh')[0])).toMatch(/^Invoke API\n.*^Admin API$/ms);
});

test("the client's examples work as written", async () => {
  mkdirSync(join(holdfast.folder, 'node_modules'));
  symlinkSync(resolve('.'), join(holdfast.folder, 'node_modules/holdfast'));
  const outputs = [];
  for (const code of blocks('docs/client.md', 'js')) {
    writeFileSync(join(holdfast.folder, 'example.mjs'), code);
    outputs.push(await paste('node example.mjs'));
  }
  expect(outputs).toEqual([
    expect.stringMatching(/^completed .*demo model/s),
    expect.stringMatching(/Calling bash\n.*demo model.*\ncompleted\n$/s),
    'true\n400 Unknown input keys: audeince\n',
  ]);
  expect(read(join(holdfast.folder, 'report.md'))).toMatch(/^# Data profile/);
});

test('every agent file in the docs is valid', () => {
  const slugs = PAGES.flatMap((page) => blocks(page, 'yaml')).map((code) => parseAgent(parse(code)).slug);
  expect(slugs).toContain('refund-desk');
});

test('every setting is documented, and those of .env.example are real and valid', () => {
  const names = Object.keys(settingsShape.shape);
  expect(names.filter((name) => !read('docs/settings.md').includes(`\`${name}\``))).toEqual([]);
  const example = parseDotEnv(read('.env.example').replace(/^# (?=[A-Z0-9_]+=)/gm, ''));
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(Object.keys(example)));
  expect([...PRESETS.keys()].filter((name) => !read('docs/models.md').includes(`| \`${name}\``))).toEqual([]);
  expect(
    readSettings({ HOLDFAST_MODEL_OVERRIDES: blocks('docs/models.md', 'json')[0] }).HOLDFAST_MODEL_OVERRIDES,
  ).toHaveProperty(['ollama/*']);
  expect(readSettings(Object.fromEntries(Object.entries(example).filter(([, value]) => value))).PORT).toBe(8080);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const headings = (path) =>
    [...read(path).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(path) || (anchor && !headings(path).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
