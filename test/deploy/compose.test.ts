import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parse as parseDotEnv } from 'dotenv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { readSettings } from '../../src/config/settings.js';
import { MONGOD_ENVIRONMENT } from '../../src/embedded/binaries/mongod-kernel.js';
import { SETTING_NAMES } from '../support/setting-names.js';

const text = readFileSync('docker-compose.yml', 'utf8');
const { services } = parse(text, { merge: true });
const secrets = () => parseDotEnv(execFileSync('deploy/make-secrets.sh'));

test('every secret is required, and is made afresh by the script', () => {
  const required = new Set([...text.matchAll(/\$\{(\w+):\?/g)].map(([, name]) => name));
  const [first, second] = [secrets(), secrets()];
  expect(new Set(Object.keys(first))).toEqual(required);
  expect(new Set([...Object.values(first), ...Object.values(second)]).size).toBe(2 * required.size);
  expect(text).not.toMatch(/(KEY|PASSWORD|PWD):-[^}]/);
});

test("Holdfast's containers get real settings, and valid ones", () => {
  const given = secrets();
  const fill = (value) => value.replace(/\$\{(\w+):[-?]([^}]*)\}/g, (_all, name, fallback) => given[name] ?? fallback);
  const environment = Object.entries(services.worker.environment).map(([name, value]) => [name, fill(value)]);
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(environment.map(([name]) => name)));
  const settings = readSettings(Object.fromEntries(environment.filter(([, value]) => value)));
  expect(settings.SHUTDOWN_GRACE_MS + 5000).toBeLessThanOrEqual(
    Number.parseInt(services.worker.stop_grace_period, 10) * 1000,
  );
});

test('MongoDB runs as the embedded one does on kernels that would crash it', () => {
  expect(services.mongodb.environment).toMatchObject(MONGOD_ENVIRONMENT);
});

test('images are pinned, servers have health checks, and three ports are published, on loopback', () => {
  const all = Object.values(services);
  expect(all.filter(({ image }) => image && !/:\d+\.\d+/.test(image))).toEqual([]);
  expect(all.filter(({ restart, healthcheck }) => restart && !healthcheck)).toEqual([]);
  expect(all.flatMap(({ ports = [] }) => ports)).toEqual([
    '127.0.0.1:8080:8080',
    '127.0.0.1:9000:9000',
    '127.0.0.1:8233:8080',
  ]);
  expect(readFileSync('Dockerfile', 'utf8')).toMatch(/^USER [1-9]/m);
});
