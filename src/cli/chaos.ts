import { randomInt } from 'node:crypto';
import { z } from 'zod';
import { Cluster } from '../chaos/cluster.js';
import { Experiment, type Plan } from '../chaos/experiment.js';
import { DEFAULT_FAULTS, FAULTS } from '../chaos/faults.js';
import { isClean, reportRows } from '../chaos/report.js';
import { SAFEGUARDS, type Safeguard } from '../chaos/safeguards.js';
import { World } from '../chaos/world.js';
import { readEnvironment } from '../config/environment.js';
import { SetupError } from '../domain/errors.js';
import { parseOrRefuse } from '../domain/json/parse.js';
import { printJson, table } from './print.js';
import { onStopSignals } from './signals.js';

const MAX_RUNS_PER_KILL = 500;

const optionsSchema = z
  .object({
    runs: z.int().min(1).max(100_000),
    kills: z.int().max(10_000),
    seed: z.int().default(() => randomInt(1_000_000)),
    faults: z
      .string()
      .transform((list) => list.split(',').map((fault) => fault.trim()))
      .pipe(z.array(z.enum(FAULTS)))
      .optional(),
    break: z.enum(Object.keys(SAFEGUARDS) as Safeguard[]).optional(),
    outageSeconds: z.int().min(10).max(90),
    json: z.boolean().optional(),
  })
  .refine(({ runs, kills }) => kills <= runs, 'there must be at least one run for each kill')
  .refine(
    ({ runs, kills }) => kills === 0 || runs / kills <= MAX_RUNS_PER_KILL,
    `there may be at most ${MAX_RUNS_PER_KILL} runs for each kill`,
  );

export async function chaos(given: unknown): Promise<void> {
  const { json, break: broken, outageSeconds, ...options } = parseOrRefuse(optionsSchema, given);
  const usual: Pick<Plan, 'faults' | 'during'> = broken
    ? SAFEGUARDS[broken]
    : { faults: DEFAULT_FAULTS, during: ['model', 'payment', 'redirect'] };
  const plan = {
    ...options,
    ...usual,
    faults: options.faults ?? usual.faults,
    outageMs: outageSeconds * 1_000,
    broken,
  };
  console.error(
    `${plan.runs} runs under ${plan.kills} faults, seed ${plan.seed}${broken ? `, with ${broken} broken on purpose` : ''}`,
  );

  const world = await World.open();
  const cluster = await Cluster.create(readEnvironment(), world.url, broken);
  const interrupted = new Promise<never>((_resolve, reject) => {
    onStopSignals(
      () => reject(new SetupError('Interrupted')),
      () => undefined,
    );
  });
  try {
    const report = await Promise.race([new Experiment(plan, cluster, world, console.error).run(), interrupted]);
    const verdict = isClean(report) ? 'Nothing was lost or repeated.' : 'FAILED: something was lost or repeated.';
    if (json) printJson(report);
    else console.log(`\n${table(reportRows(report))}\n\n${verdict}`);
    process.exitCode = isClean(report) ? 0 : 1;
  } finally {
    await cluster.close();
    world.close();
  }
}
