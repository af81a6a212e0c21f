import type { ModelAccount } from '../../domain/model-limiter.js';
import { type Claim, type ClaimRequest, withClaim } from '../claim.js';
import type { Permit } from '../host.js';
import type { RunContext } from '../run-context.js';

/**
 * Claims a model call and makes it, if the model's limits leave room for it now. Otherwise the run logs that it is
 * queued, and its workflow sleeps until it is admitted.
 */
export async function withPermit(
  run: RunContext,
  account: ModelAccount,
  { hasFallback, ...request }: Pick<ClaimRequest, 'event' | 'isDue'> & { hasFallback: boolean },
  work: (claim: Claim, permit: Permit) => Promise<void>,
): Promise<void> {
  let permit: Permit | undefined;
  let isQueued = false;
  const prepare = async (): Promise<void> => {
    permit ??= await run.dependencies.modelLimits.acquire(account, run.state, hasFallback);
    isQueued = !permit;
  };
  const instead: ClaimRequest['instead'] = (abandoned) => {
    // A run whose turn came to nothing keeps its place.
    const { modelWait } = run.state;
    const since = modelWait?.since ?? modelWait?.at ?? (abandoned && 0);
    return isQueued ? { type: 'model_queued', ...account, since } : undefined;
  };
  try {
    await withClaim(run, { ...request, prepare, instead }, (claim) => work(claim, permit as Permit));
  } finally {
    await permit?.release();
  }
}
