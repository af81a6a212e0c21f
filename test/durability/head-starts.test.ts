import { asyncLocalStorage } from '@temporalio/activity';
import { expect, test, vi } from 'vitest';
import { HeadStarts } from '../../activities/step/head-starts.js';
import { gate } from '../support/environment.js';

/** A model call with a head start, and an activity that joins it. Only the test ends the call. */
function joinedCall(cancellationSignal) {
  const call = gate();
  const announce = vi.fn();
  const headStarts = new HeadStarts({ busy: 0, runAhead: () => call.opened }, { announce }, 100, vi.fn());
  headStarts.begin('run', { seq: 1, step: { kind: 'model', turn: 1 } });
  const joined = asyncLocalStorage.run({ cancellationSignal }, () => headStarts.join('run'));
  const end = () => {
    call.open();
    return joined;
  };
  return { announce, end };
}

// Through a server this can't be seen, since the change stream and its backstop would tell the call as well.
test('a head start is told to read the log when the activity that has joined it is cancelled', async () => {
  const activity = new AbortController();
  const { announce, end } = joinedCall(activity.signal);
  expect(announce).not.toHaveBeenCalled();

  activity.abort();
  expect(announce.mock.calls).toEqual([['run']]);
  await end();
});

test('a head start is told at once by an activity that was cancelled before it joined', async () => {
  const { announce, end } = joinedCall(AbortSignal.abort());
  expect(announce.mock.calls).toEqual([['run']]);
  await end();
});

test('an activity that has outlived its head start passes on no cancel', async () => {
  const activity = new AbortController();
  const { announce, end } = joinedCall(activity.signal);
  await end();

  activity.abort();
  expect(announce).not.toHaveBeenCalled();
});
