import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { z } from 'zod';
import { MB } from '../domain/bytes.js';
import { parseAllowance } from '../domain/egress-rule.js';
import { messageOf } from '../domain/errors.js';
import { DEFAULT_MAX_LOG } from '../domain/log/log-size.js';
import { cloudSettings } from './cloud-settings.js';
import { modelSettings } from './model-settings.js';
import { DAY_MS, httpUrl, key, longMs, port, text, token, whole } from './setting-types.js';
import { telemetrySettings } from './telemetry-settings.js';
import { SEARCH_NEEDS, toolSettings } from './tool-settings.js';

/** PEM text, or the path of a file that holds it. */
const pem = z.string().transform((value, context) => {
  try {
    return value.includes('-----BEGIN') ? Buffer.from(value) : readFileSync(value);
  } catch (error) {
    context.addIssue({ code: 'custom', message: `must be PEM text or a readable file (${messageOf(error)})` });
    return z.NEVER;
  }
});

const allowances = z.string().transform((list, context) =>
  list
    .split(',')
    .map((entry) => entry.trim())
    .filter(Boolean)
    .flatMap((entry) => {
      const allowance = parseAllowance(entry);
      if (!allowance)
        context.addIssue({ code: 'custom', message: `"${entry}" is not a host, host:port or CIDR range` });
      return allowance ?? [];
    }),
);

/** Every setting, under its name in the environment. `docs/settings.md` says what each means. */
export const settingsShape = z.object({
  HOST: z
    .string()
    .refine((host) => isIP(host) > 0 || /^[\w.-]+$/.test(host), 'must be an IP address or a host name')
    .default('127.0.0.1'),
  PORT: port.default(8080),
  PUBLIC_URL: httpUrl.optional(),
  WORKER_PORT: port.optional(),
  LOG_LEVEL: z.enum(['debug', 'info', 'warn', 'error', 'silent']).default('info'),

  HOLDFAST_DATA_DIR: z.string().default('.holdfast'),
  HOLDFAST_ADMIN_KEY: key.optional(),
  HOLDFAST_SECRET_KEY: key.optional(),
  HOLDFAST_SECRET_KEY_FALLBACK: key.optional(),
  HOLDFAST_URL: httpUrl.optional(),
  HOLDFAST_ALLOW_HOSTS: allowances.default([]),

  ...modelSettings,
  ...cloudSettings,
  ...toolSettings,
  ...telemetrySettings,

  RUN_TIMEOUT_MS: longMs.default(3_600_000),
  RUN_MAX_EVENTS: whole(10, 100_000_000).default(DEFAULT_MAX_LOG.events),
  // A follow-up takes over its thread's past in one event, which must fit in a string.
  RUN_MAX_BYTES: whole(1_000_000, 400 * MB).default(DEFAULT_MAX_LOG.bytes),
  ORPHAN_AFTER_MS: longMs.default(600_000),
  RUN_RETENTION_MS: longMs.optional(),
  SHUTDOWN_GRACE_MS: whole(0, DAY_MS).default(8_000),
  SEND_TIMEOUT_MS: whole(1_000, DAY_MS).default(60_000),
  WORKER_CONCURRENCY: whole(1, 10_000).default(500),
  STEP_SLICE_MS: whole(0, 600_000).default(5_000),
  HEARTBEAT_MS: whole(250, 60_000).optional(),

  TEMPORAL_ADDRESS: z
    .string()
    .regex(/^([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?$/i, 'must be host:port, with no scheme')
    .transform((address) => (/:\d+$/.test(address) ? address : `${address}:7233`))
    .optional(),
  TEMPORAL_NAMESPACE: z.string().default('default'),
  TEMPORAL_API_KEY: token.optional(),
  TEMPORAL_TLS: z.stringbool('must be true or false').optional(),
  TEMPORAL_TLS_CA: pem.optional(),
  TEMPORAL_TLS_CERT: pem.optional(),
  TEMPORAL_TLS_KEY: pem.optional(),
  TEMPORAL_TLS_SERVER_NAME: text,
  TEMPORAL_UI_URL: httpUrl.optional(),
  TEMPORAL_BIN: text,

  MONGODB_URI: z
    .string()
    .regex(/^mongodb(\+srv)?:\/\/\S+$/, 'must start with mongodb:// or mongodb+srv://')
    .optional(),
  MONGOD_BIN: text,

  S3_BUCKET: z
    .string()
    .regex(/^[\w.-]+$/, "must be a bucket's name alone")
    .optional(),
  S3_ENDPOINT: httpUrl.optional(),
  S3_PUBLIC_ENDPOINT: httpUrl.optional(),
  AWS_REGION: text,
  AWS_DEFAULT_REGION: text,
  AWS_ACCESS_KEY_ID: text,
  AWS_SECRET_ACCESS_KEY: text,
  AWS_SESSION_TOKEN: text,
});

type Name = keyof typeof settingsShape.shape;

/** The first of each pair means nothing without the second, and must not be ignored in silence. */
const NEEDS: [Name, Name][] = [
  ['BRAVE_BASE_URL', 'BRAVE_API_KEY'],
  ['TAVILY_BASE_URL', 'TAVILY_API_KEY'],
  ['S3_ENDPOINT', 'S3_BUCKET'],
  ['S3_PUBLIC_ENDPOINT', 'S3_BUCKET'],
  ['TEMPORAL_API_KEY', 'TEMPORAL_ADDRESS'],
  ['TEMPORAL_TLS', 'TEMPORAL_ADDRESS'],
  ['TEMPORAL_TLS_CA', 'TEMPORAL_ADDRESS'],
  ['TEMPORAL_TLS_CERT', 'TEMPORAL_ADDRESS'],
  ['TEMPORAL_TLS_CERT', 'TEMPORAL_TLS_KEY'],
  ['TEMPORAL_TLS_KEY', 'TEMPORAL_TLS_CERT'],
];

export const settingsSchema = settingsShape.superRefine((settings, context) => {
  for (const [name, needed] of NEEDS.filter(([name, needed]) => settings[name] && !settings[needed])) {
    context.addIssue({ code: 'custom', path: [name], message: `needs ${needed} to be set too` });
  }
  const searchNeeds = settings.HOLDFAST_SEARCH && SEARCH_NEEDS[settings.HOLDFAST_SEARCH];
  if (searchNeeds && !settings[searchNeeds]) {
    context.addIssue({ code: 'custom', path: ['HOLDFAST_SEARCH'], message: `needs ${searchNeeds} to be set too` });
  }
});
