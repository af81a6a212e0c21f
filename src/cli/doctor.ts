import { readEnvironment } from '../config/environment.js';
import { secretSettingsOf } from '../config/secret-settings.js';
import { readSettings } from '../config/settings.js';
import { type Check, MAX_OUTPUT_TOKENS, ModelChecks } from '../doctor/checks.js';
import { findTarget, namesSetUp } from '../doctor/targets.js';
import { DEMO_MODEL, modelName, providerName } from '../domain/agent/model-choice.js';
import { NO_USAGE, type Usage } from '../domain/cost/usage.js';
import { Refusal, SetupError } from '../domain/errors.js';
import type { ModelSettings } from '../models/models.js';
import { modelSettingsOf } from '../server/host.js';
import { Scrubber } from '../telemetry/scrub.js';
import { counted, oneLine, printJson } from './print.js';

interface ModelReport {
  model: string;
  checks: Check[];
  requests: number;
  usage: Usage;
}

type Print = (line: string, most?: number) => void;

const MAX_DETAIL_LENGTH = 300;

export async function doctor(given: string[], { json }: { json?: true }): Promise<void> {
  const settings = readSettings(readEnvironment());
  const modelSettings = modelSettingsOf(settings);
  const names = given.length > 0 ? [...new Set(given)] : namesSetUp(modelSettings);
  const invalid = given.find((name) => name === DEMO_MODEL || !modelName.or(providerName).safeParse(name).success);
  if (invalid !== undefined) throw new SetupError(`"${invalid}" is neither <provider>/<model> nor a provider`);
  if (names.length === 0) {
    throw new SetupError(
      'No model provider is set up, so agents run on the demo model. Set a key such as OPENAI_API_KEY or an address such as LLAMACPP_BASE_URL, or name a model: `holdfast doctor ollama/qwen3`.',
    );
  }

  const scrubber = new Scrubber();
  scrubber.hide(secretSettingsOf(settings));
  console.error(`Each model gets about four short requests, of at most ${MAX_OUTPUT_TOKENS} output tokens each.`);
  // Scrubbed before it is cut, since half a key would no longer be recognised.
  const print: Print = (line, most = Number.POSITIVE_INFINITY) => {
    if (!json) console.log(`${/^\s*/.exec(line)?.[0]}${oneLine(scrubber.text(line), most)}`);
  };
  const reports: ModelReport[] = [];
  for (const name of names) reports.push(await checkModel(name, modelSettings, print));

  const failed = reports.filter(({ checks }) => checks.some(({ status }) => status === 'failed'));
  if (json) printJson(scrubber.value({ ok: failed.length === 0, models: reports }));
  print(failed.length > 0 ? `\nFailed: ${failed.map(({ model }) => model).join(', ')}` : '\nNo check failed.');
  process.exitCode = failed.length > 0 ? 1 : 0;
}

async function checkModel(name: string, settings: ModelSettings, print: Print): Promise<ModelReport> {
  const checks: Check[] = [];
  const add = (check: Check): void => {
    checks.push(check);
    print(`  [${check.status}] ${check.name}: ${check.detail}`, MAX_DETAIL_LENGTH);
    if (check.advice) print(`      ${check.advice}`);
  };

  const target = await findTarget(name, settings).catch((error) => {
    if (error instanceof Refusal) return error;
    throw error;
  });
  if (target instanceof Refusal) {
    print(`\n${name}`);
    add({ name: 'settings', status: 'failed', detail: target.message });
    return { model: name, checks, requests: 0, usage: NO_USAGE };
  }

  const { route } = target;
  print(`\n${route.name} (${route.protocol} at ${route.baseUrl})`);
  const model = new ModelChecks(target, settings);
  for await (const check of model.run()) add(check);
  const { requests, usage } = model;
  const cost = usage.costUsd === null ? 'an unknown cost' : `$${usage.costUsd.toFixed(6)}`;
  const tokens = `${usage.inputTokens ?? 'unknown'} tokens in and ${usage.outputTokens ?? 'unknown'} out`;
  print(`  Spent: ${counted(requests, 'request')}, ${tokens}, ${cost}`);
  return { model: route.name, checks, requests, usage };
}
