import type { JsonObject } from '../domain/json/json.js';
import { ArgumentsReader, type Growth, growthOf } from './call-arguments.js';

export interface PlacedDelta {
  position: number;
  group: Group;
  id: string;
  /** Its own id, or else the last one in its group. */
  latestId: string;
  isNamed: boolean;
  arguments: string;
  native: JsonObject | undefined;
}

/** The deltas of one tool at one index. They are mostly one call, but some providers put all of theirs at one index. */
export interface Group {
  index: number | undefined;
  name: string;
  deltas: PlacedDelta[];
  /** The same deltas, by their `latestId`. */
  parts: Map<string, PlacedDelta[]>;
  hasArguments: boolean;
}

export interface Call {
  group: Group;
  id: string;
  /** Empty if none came. If they can't be put together, it is the text that came, which is no JSON object. */
  arguments: string;
  /** The arguments as they first stood, before any chunk restated them. */
  opening: string;
  /** The delta that made the arguments whole, if one did. */
  closing?: PlacedDelta;
  /** Whether that delta held all of the arguments, with no unfinished text before it. */
  mayBeSnapshot: boolean;
  deltas: PlacedDelta[];
}

/**
 * Decides which calls a reply's deltas mean. Providers repeat, restate and relabel those, and a wrong reading is a side
 * effect. So where two readings fit and make different calls, the call gets no valid arguments, and is never made.
 */
export class CallReader {
  private readonly reader: ArgumentsReader;

  constructor(private readonly wasCutOff: boolean) {
    this.reader = new ArgumentsReader(wasCutOff);
  }

  callsIn(groups: Group[]): Call[] {
    const calls = groups.flatMap((group) => this.withoutSnapshots(this.callsOf(group))).sort(byPosition);
    const byId = groupBy(calls, (call) => (call.id ? JSON.stringify([call.id, call.group.name]) : call));
    return this.withoutRepeats(byId.flatMap((same) => this.joinedAcrossIndexes(same)).sort(byPosition));
  }

  /** Ids tell calls apart only if each has a name and whole arguments. Otherwise they change from chunk to chunk. */
  private callsOf({ deltas, parts }: Group): Call[] {
    const calls: Call[][] = [];
    for (const part of parts.values()) {
      const own = this.readInOrder(part);
      const standsAlone = own.every((call) => call.closing && call.deltas.some(({ isNamed }) => isNamed));
      if (!standsAlone && parts.size > 1) return this.readInOrder(deltas);
      calls.push(own);
    }
    return calls.flat();
  }

  /** A further object is a further call only if the tool is named again. Otherwise it must restate the one before. */
  private readInOrder(deltas: PlacedDelta[]): Call[] {
    const unreadable = (): Call[] => {
      const text = deltas.map((delta) => delta.arguments).join('');
      return [callOf(deltas, text.trim())];
    };
    const objects = this.reader.objectsIn(deltas);
    if (!objects?.length) return unreadable();

    const calls: Call[] = [];
    let from = 0;
    for (const [at, { text, end }] of objects.entries()) {
      const own = deltas.slice(from, at === objects.length - 1 ? undefined : end + 1);
      const [closing, last] = [deltas[end], calls.at(-1)];
      const mayBeSnapshot = own.find((delta) => delta.arguments.trim()) === closing;
      const sharesDelta = end < from;
      from = end + 1;

      const isNamed = !sharesDelta && own.some((delta) => delta.isNamed);
      const mustRestate = !isNamed || hasSameLabels(last?.closing, closing);
      const isRepeat = last && this.isSame(last.arguments, text);
      if (last && (isRepeat || (mustRestate && growthOf(last.arguments, text)))) {
        // The snapshot before a cut is valid JSON, and yet is not all that the model meant.
        if (!isRepeat && this.wasCutOff) return unreadable();
        // A chunk holds one snapshot, so two objects in it may be two calls.
        if (!isRepeat && sharesDelta && last.arguments !== '{}') return unreadable();
        Object.assign(last, { arguments: text, closing, mayBeSnapshot });
        for (const delta of own) last.deltas.push(delta);
      } else if (last && (!isNamed || (mustRestate && text === '{}'))) return unreadable();
      else calls.push({ ...callOf(own, text), closing, mayBeSnapshot });
    }
    return calls;
  }

  /** Some providers move one call from index to index as it grows. */
  private joinedAcrossIndexes(same: Call[]): Call[] {
    if (same.every(({ group }) => group === same[0]?.group)) return same;
    if (same.every(({ closing }) => closing)) return this.withoutSnapshots(same);
    const deltas = ([] as PlacedDelta[]).concat(...same.map((call) => call.deltas));
    const joined = this.readInOrder(deltas.sort((a, b) => a.position - b.position));
    if (joined.every(({ closing }) => closing)) return this.withoutSnapshots(joined);
    const withArguments = same.filter((call) => call.arguments);
    return withArguments.length > 0 ? this.withoutSnapshots(withArguments) : same.slice(0, 1);
  }

  /** Merges each series of calls in which every one may be a snapshot of the next. */
  private withoutSnapshots(calls: Call[]): Call[] {
    const series: { calls: Call[]; growths: Set<Growth> }[] = [];
    for (const call of calls) {
      const open = series.at(-1);
      const last = open?.calls.at(-1);
      const growth = last?.mayBeSnapshot ? growthOf(last.arguments, call.opening) : undefined;
      if (open && last && (growth || this.isSame(last.arguments, call.opening))) {
        open.calls.push(call);
        if (growth) open.growths.add(growth);
      } else series.push({ calls: [call], growths: new Set() });
    }
    return series.flatMap(({ calls, growths }) => {
      const [first, last] = [calls[0], calls.at(-1)];
      if (!first || !last || growths.size === 0) return calls;
      const deltas = ([] as PlacedDelta[]).concat(...calls.map((call) => call.deltas));
      const { group, id, opening } = first;
      if (!this.wasCutOff && last.closing && isOneCall(calls, growths)) return { ...last, group, id, opening, deltas };
      return { ...callOf(deltas, calls.map((call) => call.arguments).join('')), opening };
    });
  }

  /** Equal calls are one if they share an id or an index. */
  private withoutRepeats(calls: Call[]): Call[] {
    const placesOf = ({ id, group: { index, name } }: Call): string[] =>
      [...(id ? [id] : []), ...(index === undefined ? [] : [index])].map((place) => JSON.stringify([place, name]));
    const counts = new Map<string, number>();
    for (const place of calls.flatMap(placesOf)) counts.set(place, (counts.get(place) ?? 0) + 1);
    const seen = new Set<string>();
    return calls.filter((call) => {
      const shared = placesOf(call).filter((place) => counts.get(place) !== 1);
      const keys = shared.map((place) => place + this.reader.canonical(call.arguments));
      const isRepeat = keys.some((key) => seen.has(key));
      for (const key of keys) seen.add(key);
      return !isRepeat;
    });
  }

  private isSame(a: string, b: string): boolean {
    return a === b || this.reader.canonical(a) === this.reader.canonical(b);
  }
}

/**
 * Separate calls can look like snapshots: `{"sum":1}` and `{"sum":10}`. So it takes more to show that they are one call:
 * an id that moves to another index and only gains fields, or a string that grows in one step and fields in another.
 */
function isOneCall(calls: Call[], growths: Set<Growth>): boolean {
  if (!growths.has('fields') || growths.has('other')) return false;
  const hasOneId = calls.every(({ id }) => id && id === calls[0]?.id);
  const hasMoved = calls.some(({ closing }) => closing?.group !== calls[0]?.closing?.group);
  return growths.has('letters') || (hasOneId && hasMoved);
}

function hasSameLabels(a: PlacedDelta | undefined, b: PlacedDelta | undefined): boolean {
  return Boolean(a?.latestId) && a?.latestId === b?.latestId && a?.group === b?.group;
}

/** `deltas` is never empty. */
function callOf(deltas: PlacedDelta[], text: string): Call {
  const { group, latestId } = deltas[0] as PlacedDelta;
  const id = deltas.find((delta) => delta.id)?.id ?? latestId;
  return { group, id, arguments: text, opening: text, mayBeSnapshot: false, deltas };
}

function byPosition(a: Call, b: Call): number {
  return (a.deltas[0]?.position ?? 0) - (b.deltas[0]?.position ?? 0);
}

/** `Map.groupBy` needs Node 21. */
function groupBy<T>(items: T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}
