import type { Hold, HoldKind, Holds } from '../../store/holds.js';

export { HOLD_KINDS } from '../../store/holds.js';

export type HoldAction = 'release' | 'end';

/** With no `ids`, all holds. */
export interface HoldChoice {
  ids?: string[];
  kind?: HoldKind;
}

/** What an operator can do with the runs, schedules and webhooks that are held after a restore. */
export interface HoldManager {
  records: Pick<Holds, 'lastRestore' | 'list' | 'count'>;
  /** Returns the holds that it acted on. If an id isn't held, nothing is done. */
  settle(action: HoldAction, choice: HoldChoice): Promise<Hold[]>;
}
