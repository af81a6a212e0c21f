import { randomUUID } from 'node:crypto';
import { canonicalJson, type JsonObject, parseJsonObject } from '../domain/json.js';
import type { ToolCall } from '../domain/message.js';
import { isSnapshotOf, wholeArgumentsIn } from './call-arguments.js';
import { UniqueCallIds } from './call-ids.js';

/** Of a tool. */
const MAX_NAME_LENGTH = 64;

/** What one chunk says of a call, in no provider's format. Text that it leaves out is empty. */
export interface CallDelta {
  index: number | undefined;
  id: string;
  name: string;
  arguments: string;
  native?: JsonObject;
}

interface PlacedDelta extends CallDelta {
  position: number;
}

/** The deltas of one tool at one index. They are mostly one call, but some providers put all of theirs at one index. */
interface Group {
  index: number | undefined;
  name: string;
  deltas: PlacedDelta[];
  hasArguments: boolean;
}

/** `arguments` is empty if none came. If they can't be put together, it is the text that came, which is no JSON object. */
interface Call {
  index: number | undefined;
  id: string;
  name: string;
  arguments: string;
  isWhole: boolean;
  deltas: PlacedDelta[];
}

/**
 * Puts a reply's calls together from their deltas. Providers repeat, restate and relabel those, and a wrong reading is a
 * side effect. So where two readings fit, this takes the one that makes only calls which the other makes too.
 */
export class StreamedCalls {
  private readonly groups: Group[] = [];
  private readonly byName = new Map<string, Group>();
  private readonly byIndex = new Map<number | undefined, Group>();
  private readonly byId = new Map<string, Group>();
  private latest: Group | undefined;
  private count = 0;

  add(delta: CallDelta): void {
    if (!delta.id && !delta.name && !delta.arguments && !delta.native) return;
    const group = delta.name ? this.groupOfNamed(delta) : this.groupOfUnnamed(delta);
    group.deltas.push({ ...delta, position: this.count++ });
    group.hasArguments ||= delta.arguments !== '';
    this.latest = group;
    this.byIndex.set(group.index, group);
    if (delta.id) this.byId.set(delta.id, group).set(keyOf(group.index, delta.id), group);
  }

  /** A call whose arguments are not a JSON object is never made, and the model is told so. */
  finish(wasCutOff: boolean): ToolCall[] {
    const read = this.groups.flatMap((group) => callsOf(group, wasCutOff));
    const calls = withoutRepeats(joinedAcrossIndexes(read.sort(byPosition), wasCutOff).sort(byPosition));
    // No arguments mean `{}`, unless they may have been lost: to the cut, or to deltas that name no tool.
    const none = wasCutOff || calls.some(({ name }) => !name) ? '' : '{}';
    const ids = new UniqueCallIds();
    return calls.map(({ id: providerId, name, arguments: text, deltas }) => {
      const id = randomUUID();
      const native = deltas.findLast((delta) => delta.native)?.native;
      return { id, providerId: ids.of({ id, providerId }), name, arguments: text || none, ...(native && { native }) };
    });
  }

  private groupOfNamed({ index, id, name }: CallDelta): Group {
    const open = this.byIndex.get(index);
    if (!open || open.name === name) return open ?? this.groupFor(index, name);
    const openId = open.deltas[0]?.id;
    const isLateName = !open.name && (!id || !openId || id === openId);
    const isRestOfName = !id && openId && !open.hasArguments && open.name.length < MAX_NAME_LENGTH;
    if (!isLateName && !isRestOfName) return this.groupFor(index, name);
    this.byName.delete(keyOf(index, open.name));
    open.name = name.startsWith(open.name) ? name : open.name + name;
    this.byName.set(keyOf(index, open.name), open);
    return open;
  }

  private groupOfUnnamed({ index, id }: CallDelta): Group {
    const { byId, byIndex, latest } = this;
    const known =
      index === undefined
        ? (byId.get(id) ?? latest)
        : (byId.get(keyOf(index, id)) ?? byIndex.get(index) ?? byId.get(id) ?? byIndex.get(undefined));
    return known ?? this.groupFor(index, '');
  }

  private groupFor(index: number | undefined, name: string): Group {
    const known = this.byName.get(keyOf(index, name));
    if (known) return known;
    const group: Group = { index, name, deltas: [], hasArguments: false };
    this.groups.push(group);
    this.byName.set(keyOf(index, name), group);
    return group;
  }
}

/** Ids tell calls apart only if each has a name and whole arguments. Otherwise they change from chunk to chunk. */
function callsOf(group: Group, wasCutOff: boolean): Call[] {
  let latestId = '';
  const parts = groupBy(group.deltas, ({ id }) => {
    latestId = id || latestId;
    return latestId;
  });
  const calls: Call[][] = [];
  for (const part of parts) {
    const own = readInOrder(group, part, wasCutOff);
    const standsAlone = own.every(({ isWhole, deltas }) => isWhole && deltas.some(({ name }) => name));
    if (!standsAlone && parts.length > 1) return readInOrder(group, group.deltas, wasCutOff);
    calls.push(own);
  }
  return calls.flat();
}

/** A further object is a further call only if the tool is named again. Otherwise it must restate the one before. */
function readInOrder(
  { index, name }: Pick<Group, 'index' | 'name'>,
  deltas: PlacedDelta[],
  wasCutOff: boolean,
): Call[] {
  const callOf = (own: PlacedDelta[], text: string, isWhole: boolean): Call => {
    return { index, id: own.find(({ id }) => id)?.id ?? '', name, arguments: text, isWhole, deltas: own };
  };
  const pieces = deltas.map((delta) => delta.arguments);
  const unreadable = (): Call[] => [callOf(deltas, pieces.join('').trim(), false)];
  const objects = wholeArgumentsIn(pieces, wasCutOff);
  if (!objects?.length) return unreadable();

  const calls: Call[] = [];
  let from = 0;
  for (const [at, { text, end }] of objects.entries()) {
    const own = deltas.slice(from, at === objects.length - 1 ? undefined : end + 1);
    from = end + 1;
    const [call, last] = [callOf(own, text, true), calls.at(-1)];
    const isNamed = own.some((delta) => delta.name);
    const mayRestate = !isNamed || (call.id !== '' && call.id === last?.id);
    if (last && (isSame(last, call) || (mayRestate && isSnapshotOf(last.arguments, text)))) {
      // The snapshot before a cut is valid JSON, and yet is not all that the model meant.
      if (wasCutOff && !isSame(last, call)) return unreadable();
      last.arguments = text;
      for (const delta of own) last.deltas.push(delta);
    } else if (last && !isNamed) return unreadable();
    else calls.push(call);
  }
  return calls;
}

/** Some providers move one call from index to index as it grows. The calls of one id are apart only if each is whole. */
function joinedAcrossIndexes(calls: Call[], wasCutOff: boolean): Call[] {
  return groupBy(calls, (call) => (call.id ? JSON.stringify([call.id, call.name]) : call)).flatMap((same) => {
    const [first] = same;
    if (!first || same.length === 1 || same.every(({ isWhole }) => isWhole)) return same;
    const deltas = same.flatMap((call) => call.deltas).sort((a, b) => a.position - b.position);
    const joined = readInOrder(first, deltas, wasCutOff);
    if (joined.every(({ isWhole }) => isWhole)) return joined;
    const withArguments = same.filter((call) => call.arguments);
    return withArguments.length > 0 ? withArguments : [first];
  });
}

/** Equal calls are one if they share an id or an index. */
function withoutRepeats(calls: Call[]): Call[] {
  const seen = new Set<string>();
  return calls.filter((call) => {
    const { id, index, name } = call;
    const places = [...(id ? [id] : []), ...(index === undefined ? [] : [index])];
    const content = canonicalArguments(call);
    const keys = places.map((place) => JSON.stringify([place, name, content]));
    const isRepeat = keys.some((key) => seen.has(key));
    for (const key of keys) seen.add(key);
    return !isRepeat;
  });
}

function isSame(a: Call, b: Call): boolean {
  return a.arguments === b.arguments || canonicalArguments(a) === canonicalArguments(b);
}

function canonicalArguments({ arguments: text, isWhole }: Call): string {
  return isWhole ? canonicalJson(parseJsonObject(text)) : text;
}

function byPosition(a: Call, b: Call): number {
  return (a.deltas[0]?.position ?? 0) - (b.deltas[0]?.position ?? 0);
}

function keyOf(index: number | undefined, label: string): string {
  return `${index} ${label}`;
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
