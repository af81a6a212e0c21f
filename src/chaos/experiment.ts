import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../domain/errors.js';
import { Clients } from './clients.js';
import type { Cluster } from './cluster.js';
import { DESCRIPTIONS, FAULTS, type Fault, inflict, type Strike } from './faults.js';
import type { HoldfastProcess } from './holdfast-process.js';
import { Random } from './random.js';
import { type Report, spreadOf } from './report.js';
import type { Safeguard } from './safeguards.js';
import { answerFor } from './script.js';
import { StreamAudit } from './stream-audit.js';
import { type CallKind, GATEWAY_STATUSES, STUCK_IN_MODEL, STUCK_IN_TOOL, TEAM_JOB, type World } from './world.js';

export interface Plan {
  runs: number;
  kills: number;
  seed: number;
  faults: Fault[];
  /** The kinds of call in the middle of which a fault may come. */
  during: CallKind[];
  outageMs: number;
  broken?: Safeguard;
}

/** A round's runs start spread over this long, and each takes over a second, so a fault finds them at every stage. */
const START_WINDOW_MS = 1_000;
const RUNS_PER_CALM_ROUND = 25;
const CANCELS = 20;

/** How long a worker that has been woken is given to record what came of its call. */
const LATE_ANSWER_WITHIN_MS = 15_000;

/**
 * Load in rounds, with one fault in each. It comes in the middle of a call that the seed picks, and strikes the worker
 * that is making it. A round ends when its runs have, so every delay has one cause.
 */
export class Experiment {
  private readonly clients: Clients;
  private readonly random: Random;
  private readonly silences = new Map<Fault, number[]>();
  private readonly inflicted: Report['faults'] = {};
  private jobs = 0;
  private sentLate = 0;
  private answersDropped = 0;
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
    const { runs, kills, faults, outageMs, broken } = this.plan;
    const payKeys = broken === 'gateway-errors' ? { notDoneStatuses: GATEWAY_STATUSES.filter(Boolean) } : {};
    await this.cluster.heal();
    await this.clients.setUp({
      solo: this.world.agent('solo', payKeys),
      hurried: this.world.agent('solo', payKeys, outageMs / 2),
      payer: this.world.agent('payer', payKeys),
      lead: this.world.agent('lead', payKeys),
    });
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
    const nameOf = (): string => `${fault === 'team' ? `${TEAM_JOB}-` : ''}${++this.jobs}`;
    const audits = new Map(Array.from({ length: size }, () => [nameOf(), new StreamAudit()]));
    const startLoad = (): Promise<unknown> =>
      Promise.all([...audits].map(([job, audit], at) => this.job(job, fault, (at * START_WINDOW_MS) / size, audit)));

    this.world.isGatewayFailing = fault === 'gateway';
    if (!fault || fault === 'gateway' || fault === 'team') await startLoad();
    else if (!(await this.strike(fault, audits, startLoad))) return;
    if (fault) this.inflicted[fault] = (this.inflicted[fault] ?? 0) + 1;

    for (const [callId, at] of [...audits.values()].flatMap(({ givenUpAt }) => [...givenUpAt])) {
      if ((this.world.paidAt.get(callId) ?? 0) > at) this.sentLate++;
    }
  }

  /** Returns false if the load was over before a call came that the fault could be aimed at. */
  private async strike(
    fault: Strike,
    audits: Map<string, StreamAudit>,
    startLoad: () => Promise<unknown>,
  ): Promise<boolean> {
    const { cluster, plan } = this;
    const [kind = 'model'] = this.random.shuffled(plan.during);
    const pendingHold = this.world.holdCall(kind, Math.ceil(this.random.between(0.5, 1) * audits.size));
    const load = startLoad();
    const heldCall = await Promise.race([pendingHold, load.then(() => undefined)]);
    const audit = heldCall && audits.get(heldCall.job);
    if (!heldCall || !audit) return false;
    const takeover = new Promise<void>((resolve) => {
      audit.onTakeover = (step) => step === heldCall.step && resolve();
    });
    for (let looks = 0; !audit.workers.has(heldCall.step) && looks < 1_000; looks++) await sleep(10);
    const index = cluster.process('worker-0').stdout.includes(String(audit.workers.get(heldCall.step))) ? 0 : 1;

    const worker = cluster.process(`worker-${index}`);
    const struckAt = Date.now();
    await inflict(fault, { cluster, index, struck: heldCall.release, takeover, outageMs: plan.outageMs });
    // A killed worker is replaced only after the round, so that it is the other one that is seen to take over.
    if (fault === 'worker') await load;
    await Promise.all([cluster.heal(), load]);
    if (fault === 'freeze' && audit.givenUpAt.has(heldCall.step))
      await this.expectLateAnswer(worker, audit.runId, heldCall.step);

    const longest = Math.max(0, ...[...audits.values()].map((each) => each.longestSilenceAfter(struckAt)));
    this.silences.set(fault, [...(this.silences.get(fault) ?? []), longest]);
    return true;
  }

  private async expectLateAnswer(worker: HoldfastProcess, runId: string, callId: string): Promise<void> {
    for (const giveUpAt = Date.now() + LATE_ANSWER_WITHIN_MS; Date.now() < giveUpAt; await sleep(100)) {
      if (await this.clients.hasLateAnswer(runId, callId)) return;
    }
    this.answersDropped++;
    const said = `It ${worker.isRunning ? 'lives' : 'has died'}: ${worker.stderr.slice(-2_000)}`;
    this.progress(`The woken worker recorded nothing of call ${callId} in run ${runId}. ${said}`);
  }

  private async job(job: string, fault: Fault | undefined, delayMs: number, audit: StreamAudit): Promise<void> {
    const { clients } = this;
    await sleep(delayMs);
    audit.arrivals.push(Date.now());
    try {
      const agent = fault === 'team' ? 'lead' : fault === 'outage' ? 'hurried' : 'solo';
      let runId = await clients.start(agent, job);
      if (fault === 'team') {
        await this.untilStuck(job);
        await clients.cancel(runId);
        runId = await clients.start(agent, job, runId);
      }
      audit.runId = runId;
      await clients.follow(runId, audit);
      const { status, output, error } = await clients.result(runId);
      if (status !== 'completed' || output.text !== answerFor(job))
        throw new Error(`${runId} is ${status}: ${error?.message ?? output.text}`);
    } catch (error) {
      this.lost++;
      this.progress(`Job ${job} is lost, after ${audit.lastType} (event ${audit.seq}). ${error}`);
    }
    this.gaps += audit.flaws;
  }

  private async untilStuck(job: string): Promise<void> {
    for (const giveUpAt = Date.now() + 60_000; !this.world.hangUps.has(job); await sleep(20)) {
      if (Date.now() > giveUpAt) throw new SetupError(`The call of job ${job} had not come after a minute`);
    }
  }

  private timeCancels(): Promise<number[]> {
    const start = async (job: string): Promise<{ job: string; runId: string }> => {
      const runId = await this.clients.start('solo', job);
      await this.untilStuck(job);
      return { job, runId };
    };
    const time = async ({ job, runId }: { job: string; runId: string }): Promise<number> => {
      const sentAt = Date.now();
      await this.clients.cancel(runId);
      return ((await this.world.hangUps.get(job)) as number) - sentAt;
    };
    const jobs = Array.from({ length: CANCELS }, (_, at) => `${at % 2 ? STUCK_IN_MODEL : STUCK_IN_TOOL}-${at}`);
    const stuck = sleep(60_000, undefined, { ref: false }).then(() => {
      throw new SetupError('A cancelled call was still open after a minute');
    });
    // All are in their calls first, so that what is timed is the cancel and not the others' starts.
    const times = Promise.all(jobs.map(start)).then((runs) => Promise.all(runs.map(time)));
    return Promise.race([times, stuck]);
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
      faults: this.inflicted,
      runsLost: this.lost,
      payments: payments.size,
      sideEffectsRepeated: this.repeats(),
      sideEffectsMissing: [...told.made].filter((payment) => !payments.has(payment)).length,
      keysChanged: [...filingKeys.values()].filter((keys) => keys.size > 1).length,
      sentLate: this.sentLate,
      lateAnswersDropped: this.answersDropped,
      unknownOutcomes: told.unknown.size,
      streamGaps: this.gaps,
      timeToMoveAgain: Object.fromEntries(struck.map(([fault, times]) => [fault, spreadOf(times)])),
      timeToStopACall: spreadOf(cancels),
    };
  }
}
