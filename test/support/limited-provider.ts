import { refuse, say } from './scripted-model.js';

/** A provider that serves `most` requests at once, each until `isServed`, and answers 429 to any more. */
export function allowing(most, isServed) {
  const seen = { atOnce: 0, mostAtOnce: 0, refused: 0 };
  const turn = async (res) => {
    if (seen.atOnce >= most) {
      seen.refused++;
      return refuse(429, { message: 'Too many requests' })(res);
    }
    seen.mostAtOnce = Math.max(seen.mostAtOnce, ++seen.atOnce);
    await isServed();
    seen.atOnce--;
    say('Done.')(res);
  };
  return { seen, turn };
}
