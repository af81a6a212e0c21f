import type { Fault } from './faults.js';
import type { CallKind } from './world.js';

/** What `--break` can take out, each with the fault that shows its lack, and the kind of call that the fault must strike. */
export const SAFEGUARDS = {
  fencing: { faults: ['freeze'], during: ['model'] },
  'tool-starts': { faults: ['worker'], during: ['payment'] },
  'gateway-errors': { faults: ['gateway'], during: ['payment'] },
  'repeat-refusal': { faults: ['gateway'], during: ['payment'] },
  'claim-age': { faults: ['freeze'], during: ['redirect'] },
  'late-answers': { faults: ['freeze'], during: ['payment'] },
  family: { faults: ['team'], during: ['payment'] },
  'outage-clock': { faults: ['outage'], during: ['model'] },
  'store-errors': { faults: ['lockout'], during: ['model'] },
} satisfies Record<string, { faults: Fault[]; during: CallKind[] }>;

export type Safeguard = keyof typeof SAFEGUARDS;
