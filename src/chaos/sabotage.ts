/*
 * Loaded into the workers of `holdfast chaos --break`, and nowhere else. It takes one safeguard out, to show that the
 * check can fail. The engine has no switch for this.
 */
import { Claims } from '../domain/claims.js';
import { RunState } from '../domain/run-state.js';

const safeguard = new URL(import.meta.url).searchParams.get('break');

if (safeguard === 'fencing') {
  // A worker goes on writing after its step was taken from it.
  RunState.prototype.holds = function () {
    return !this.ending;
  };
}

if (safeguard === 'tool-starts') {
  // A call that was in flight looks like one that was never made.
  const { on } = Claims.prototype;
  Claims.prototype.on = function (wanted) {
    return wanted.type === 'tool_started' ? undefined : on.call(this, wanted);
  };
  RunState.prototype.holds = function (claim) {
    return !this.ending && on.call(this.claims, claim)?.id === claim.id;
  };
}
