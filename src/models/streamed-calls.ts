import { randomUUID } from 'node:crypto';
import type { JsonObject } from '../domain/json/json.js';
import type { ToolCall } from '../domain/transcript/message.js';
import { UniqueCallIds } from './call-ids.js';
import { CallReader, type Group, type PlacedDelta } from './call-reader.js';
import { OverLimit } from './response-limits.js';

/** The longest name of a tool. */
const MAX_NAME_LENGTH = 64;

const MAX_CALLS = 1_000;
const MAX_DELTAS = 500_000;

/** One chunk's part of a tool call, independent of the provider. Text that it leaves out is empty. */
export interface CallDelta {
  index: number | undefined;
  id: string;
  name: string;
  arguments: string;
  native?: JsonObject;
}

/** Sorts a reply's deltas by their tool and index as they come, and gives its calls at the end. Both may throw `OverLimit`. */
export class StreamedCalls {
  private readonly groups: Group[] = [];
  private readonly byName = new Map<string, Group>();
  private readonly byIndex = new Map<number | undefined, Group>();
  private readonly byId = new Map<string, Group>();
  private readonly latestByName = new Map<string, Group>();
  private latest: Group | undefined;
  private count = 0;
  /** Some arguments came with neither an index nor an id, when they could have been those of several calls. */
  private hasGuessed = false;

  add(delta: CallDelta): void {
    const { index, id, name, arguments: text, native } = delta;
    if (!id && !name && !text && !native) return;
    if (this.count >= MAX_DELTAS) throw tooMany(MAX_DELTAS, 'pieces of calls');
    const group = name ? this.groupOfNamed(delta) : this.groupOfUnnamed(delta);
    const [position, latestId] = [this.count++, id || (group.deltas.at(-1)?.latestId ?? '')];
    const placed: PlacedDelta = { position, group, id, latestId, isNamed: name !== '', arguments: text, native };
    group.deltas.push(placed);
    if (!group.parts.get(latestId)?.push(placed)) group.parts.set(latestId, [placed]);
    group.hasArguments ||= text !== '';
    this.hasGuessed ||=
      text !== '' && !id && index === undefined && group.index !== undefined && this.groups.length > 1;
    this.latest = group;
    this.latestByName.set(group.name, group);
    this.byIndex.set(group.index, group);
    if (id) this.byId.set(id, group).set(keyOf(group.index, id), group);
  }

  /** A call whose arguments are not a JSON object is never made, and the model is told so. */
  finish(wasCutOff: boolean): ToolCall[] {
    const calls = new CallReader(wasCutOff).callsIn(this.groups);
    if (calls.length > MAX_CALLS) throw tooMany(MAX_CALLS, 'calls');
    // No arguments mean `{}`, unless they may have been lost: to the cut, to another call, or to deltas that name no tool.
    const none = wasCutOff || this.hasGuessed || calls.some(({ group }) => !group.name) ? '' : '{}';
    const ids = new UniqueCallIds();
    return calls.map(({ id: providerId, group: { name }, arguments: text, deltas }) => {
      const id = randomUUID();
      const native = deltas.findLast((delta) => delta.native)?.native;
      return { id, providerId: ids.of({ id, providerId }), name, arguments: text || none, ...(native && { native }) };
    });
  }

  /** Some providers give a call's index in only some of its deltas. */
  private groupAcrossMissingIndex({ index, id, name }: CallDelta): Group | undefined {
    const ofId = this.byId.get(id);
    const group = ofId?.name === name ? ofId : this.latestByName.get(name);
    if (index === undefined) return group;
    if (!group || group.index !== undefined || this.byIndex.has(index)) return undefined;
    // Some leave out an index of 0, so a new id at another is another call.
    if (index !== 0 && group !== ofId) return undefined;
    this.byName.delete(keyOf(undefined, name));
    this.byName.set(keyOf(index, name), group);
    group.index = index;
    return group;
  }

  private groupOfNamed(delta: CallDelta): Group {
    const { index, id, name } = delta;
    const known = this.groupAcrossMissingIndex(delta);
    if (known) return known;
    const open = index === undefined ? this.latest : this.byIndex.get(index);
    if (!open || open.name === name) return open ?? this.groupFor(index, name);
    const openId = open.deltas[0]?.id;
    const isLateName = !open.name && (!id || !openId || id === openId);
    const isRestOfName = !id && openId && !open.hasArguments && open.name.length < MAX_NAME_LENGTH;
    if (!isLateName && !isRestOfName) return this.groupFor(index, name);
    this.byName.delete(keyOf(open.index, open.name));
    if (this.latestByName.get(open.name) === open) this.latestByName.delete(open.name);
    open.name = name.startsWith(open.name) ? name : open.name + name;
    this.byName.set(keyOf(open.index, open.name), open);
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
    if (this.groups.length >= MAX_CALLS) throw tooMany(MAX_CALLS, 'calls');
    const group: Group = { index, name, deltas: [], parts: new Map(), hasArguments: false };
    this.groups.push(group);
    this.byName.set(keyOf(index, name), group);
    return group;
  }
}

function tooMany(most: number, what: string): OverLimit {
  return new OverLimit("The model's reply", `${most.toLocaleString('en')} ${what}`);
}

function keyOf(index: number | undefined, label: string): string {
  return `${index} ${label}`;
}
