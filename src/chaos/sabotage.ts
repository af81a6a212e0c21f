/*
 * Loaded into the processes of `holdfast chaos --break`, and nowhere else. It takes one safeguard out, to show that the
 * check can fail. The engine has no switch for this.
 */

import { messageOf } from '../domain/errors.js';
import { Claims } from '../domain/log/claims.js';
import { RunState } from '../domain/log/run-state.js';
import { Takeovers } from '../domain/log/takeovers.js';
import { Conversation } from '../domain/transcript/conversation.js';
import { asUnavailable } from '../store/database.js';
import { Families } from '../store/families.js';
import { Outages } from '../store/outages.js';
import { RunLog } from '../store/run-log.js';
import { Egress } from '../tools/egress/egress.js';
import type { Safeguard } from './safeguards.js';

const SABOTAGE: Record<Safeguard, () => unknown> = {
  // A worker goes on writing after its step was taken from it.
  fencing() {
    RunState.prototype.holds = function () {
      return !this.ending;
    };
  },
  // A call that was in flight looks like one that was never made.
  'tool-starts'() {
    const { on } = Claims.prototype;
    Claims.prototype.on = function (wanted) {
      return wanted.type === 'tool_started' ? undefined : on.call(this, wanted);
    };
    RunState.prototype.holds = function (claim) {
      return !this.ending && on.call(this.claims, claim)?.id === claim.id;
    };
  },
  // A gateway's error counts as an answer. The agent's own `notDoneStatuses` see to that.
  'gateway-errors': () => undefined,
  // A run forgets its unknown outcomes, so a model that tries again is obeyed.
  'repeat-refusal'() {
    const { add } = Conversation.prototype;
    Conversation.prototype.add = function (entry) {
      add.call(this, entry);
      this.unknownCalls = [];
    };
  },
  // A request leaves however long ago its step was claimed.
  'claim-age'() {
    const { send } = Egress.prototype;
    Egress.prototype.send = function (request, options) {
      return send.call(this, request, { ...options, maySend: undefined });
    };
  },
  'late-answers'() {
    Takeovers.prototype.awaitsAnswer = () => false;
  },
  // A run knows only what is in its own log.
  family() {
    Families.prototype.hasUnknown = async () => false;
    Families.prototype.unfinishedRuns = async () => [];
  },
  // An outage counts against a run's time limit.
  'outage-clock'() {
    Outages.prototype.beat = async () => [];
  },
  // A store's error is taken for a fault of Holdfast's own: no write waits it out, and it counts against its step.
  async 'store-errors'() {
    const log = RunLog.prototype as unknown as { contact(patienceMs: number, operation: unknown): unknown };
    const { contact } = log;
    log.contact = function (_patienceMs, operation) {
      return contact.call(this, 0, operation);
    };
    const { StepRunner } = await import('../../activities/step-runner.js');
    const runner = StepRunner.prototype as unknown as { failureFor(...args: unknown[]): unknown };
    const { failureFor } = runner;
    runner.failureFor = function (...args) {
      return failureFor.apply(
        this,
        args.map((arg) => (asUnavailable(arg) ? new Error(messageOf(arg)) : arg)),
      );
    };
  },
};

await SABOTAGE[new URL(import.meta.url).searchParams.get('break') as Safeguard]();
