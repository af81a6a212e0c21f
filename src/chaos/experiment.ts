import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../domain/errors.js';
import { Clients } from './clients.js';
import type { Cluster } from './cluster.js';
import { DESCRIPTIONS, FAULTS, type Fault, inflict } from './faults.js';
import { Random } from './random.js';
import { type Report, spreadOf } from './report.js';
import { StreamAudit } from './stream-audit.js';
import { answerFor, type CallKind, STUCK_IN_MODEL, STUCK_IN_TOOL, type World } from './world.js';

export interface Plan {
  runs: number;
  kills: number;
  seed: number;
  faults: Fault[];
  /** The kinds of call in the middle of which a fault may come. */
  during: CallKind[];
}

/** A round's runs start spread over this long, and each takes over a second, so a fault finds them at every stage. */
const START_WINDOW_MS = 1_000;
const RUNS_PER_CALM_ROUND = 25;
const CANCELS = 20;

/**
 * Load in rounds, with one fault in each. It comes in the middle of a call that the seed picks, and strikes the worker
 * that is making it. A round ends when its runs have, so every delay has one cause.
 */
export class Experiment {
  private readonly clients: Clients;
  private readonly random: Random;
  private readonly silences = new Map<Fault, number[]>();
  private jobs = 0;
  private lost = 0;
  private gaps = 0;

  constructor(
    private readonly plan: Plan,
    private readonly cluster: Cluster,
    private readonly world: World,
    private readonly progress: (line: string) => void,
  ) {
    this.clients = new Clients(cluster);
    this.random = new Random(plan.seed);
  }

  async run(): Promise<Report> {
    const { runs, kills, faults } = this.plan;
    await this.cluster.heal();
    await this.clients.setUp(this.world.agent);
    // This comes first since it also warms the processes up, so that the first fault finds runs under way.
    const cancels = await this.timeCancels();

    const rounds = kills || Math.ceil(runs / RUNS_PER_CALM_ROUND);
    let deck: Fault[] = [];
    for (let round = 1; round <= rounds; round++) {
      if (deck.length === 0) deck = this.random.shuffled(faults);
      const fault = kills > 0 ? deck.pop() : undefined;
      await this.round(Math.round((round * runs) / rounds) - this.jobs, fault);
      const tally = `${this.jobs} runs, ${this.lost} lost, ${this.repeats()} repeated, ${this.gaps} gaps`;
      this.progress(`${round}/${rounds} ${fault ? DESCRIPTIONS[fault] : 'no fault'}: ${tally}`);
    }
    return this.report(cancels);
  }

  private async round(size: number, fault: Fault | undefined): Promise<void> {
    let onTakeover = (): void => undefined;
    const takeover = new Promise<void>((resolve) => {
      onTakeover = resolve;
    });
    const audits = new Map(Array.from({ length: size }, () => [String(++this.jobs), new StreamAudit()]));
    const startLoad = (): Promise<void>[] =>
      [...audits].map(([job, audit], at) => this.job(job, (at * START_WINDOW_MS) / size, audit, onTakeover));
    if (!fault) return void (await Promise.all(startLoad()));

    const [kind = 'model'] = this.random.shuffled(this.plan.during);
    const ambush = this.world.takeHostage(kind, Math.ceil(this.random.between(0.5, 1) * size));
    const load = startLoad();
    const hostage = await Promise.race([ambush, Promise.all(load).then(() => undefined)]);
    if (!hostage) return;
    const workerOf = (): string | undefined => audits.get(hostage.job)?.workers.get(hostage.step);
    for (let looks = 0; !workerOf() && looks < 1_000; looks++) await sleep(10);
    const index = this.cluster.process('worker-0').stdout.includes(String(workerOf())) ? 0 : 1;

    const struckAt = Date.now();
    await inflict(fault, { cluster: this.cluster, index, struck: hostage.release, takeover });
    // A killed worker is replaced only after the round, so that it is the other one that is seen to take over.
    if (fault === 'worker') await Promise.all(load);
    await Promise.all([this.cluster.heal(), ...load]);

    const longest = Math.max(0, ...[...audits.values()].map((audit) => audit.longestSilenceAfter(struckAt)));
    this.silences.set(fault, [...(this.silences.get(fault) ?? []), longest]);
  }

  private async job(job: string, delayMs: number, audit: StreamAudit, onTakeover: () => void): Promise<void> {
    await sleep(delayMs);
    audit.arrivals.push(Date.now());
    try {
      const runId = await this.clients.start(job);
      await this.clients.follow(runId, audit, onTakeover);
      const { status, output, error } = await this.clients.result(runId);
      if (status !== 'completed' || output.text !== answerFor(job))
        throw new Error(`${runId} is ${status}: ${error?.message ?? output.text}`);
    } catch (error) {
      this.lost++;
      this.progress(`Job ${job} is lost, after ${audit.lastType} (event ${audit.seq}). ${error}`);
    }
    this.gaps += audit.flaws;
  }

  private timeCancels(): Promise<number[]> {
    const time = async (job: string): Promise<number> => {
      const runId = await this.clients.start(job);
      while (!this.world.hangUps.has(job)) await sleep(20);
      const sentAt = Date.now();
      await this.clients.cancel(runId);
      return ((await this.world.hangUps.get(job)) as number) - sentAt;
    };
    const jobs = Array.from({ length: CANCELS }, (_, at) => `${at % 2 ? STUCK_IN_MODEL : STUCK_IN_TOOL}-${at}`);
    const stuck = sleep(60_000, undefined, { ref: false }).then(() => {
      throw new SetupError('A cancelled call was still open after a minute');
    });
    return Promise.race([Promise.all(jobs.map(time)), stuck]);
  }

  private repeats(): number {
    return [...this.world.payments.values()].reduce((sum, times) => sum + times - 1, 0);
  }

  private report(cancels: number[]): Report {
    const { payments, filingKeys, told } = this.world;
    const struck = FAULTS.flatMap((fault) =>
      this.silences.has(fault) ? [[fault, this.silences.get(fault) ?? []] as const] : [],
    );
    return {
      seed: this.plan.seed,
      runs: this.jobs,
      faults: Object.fromEntries(struck.map(([fault, times]) => [fault, times.length])),
      runsLost: this.lost,
      payments: payments.size,
      sideEffectsRepeated: this.repeats(),
      sideEffectsMissing: [...told.made].filter((payment) => !payments.has(payment)).length,
      keysChanged: [...filingKeys.values()].filter((keys) => keys.size > 1).length,
      unknownOutcomes: told.unknown.size,
      streamGaps: this.gaps,
      timeToMoveAgain: Object.fromEntries(struck.map(([fault, times]) => [fault, spreadOf(times)])),
      timeToStopACall: spreadOf(cancels),
    };
  }
}
