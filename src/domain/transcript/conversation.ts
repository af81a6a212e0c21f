import type { TranscriptEntry, UserMessage } from '../log/event.js';
import { type Folder, withFiles } from './file.js';
import type { Objection, Reply, ToolCall, ToolResult } from './message.js';

/** A user's message in its place: after this many replies, and after the results of their calls. */
export interface PlacedMessage extends UserMessage {
  afterTurn: number;
}

/** All that has been said in a run and in the runs before it in its thread, and the working folder that it has led to. */
export class Conversation {
  /** In the order of the log. Another run can be given these to go on from. */
  readonly entries: TranscriptEntry[] = [];
  readonly messages: PlacedMessage[] = [];
  readonly replies: Reply[] = [];
  readonly results = new Map<string, ToolResult>();
  /** The calls whose outcome is unknown. */
  unknownCalls: ToolCall[] = [];
  /** Messages that have joined the run, and wait for its next model call. */
  readonly unread: UserMessage[] = [];
  folder: Folder = [];
  /** The latest summary, which a model is shown in place of the first `turns` replies and the messages among them. */
  summary: { text: string; turns: number } | undefined;
  /** Which of the messages this run was started for. */
  requestAt = 0;

  get request(): PlacedMessage | undefined {
    return this.messages[this.requestAt];
  }

  /** The replies since the request. */
  get ownReplies(): Reply[] {
    return this.replies.slice(this.request?.afterTurn);
  }

  /** The model's last reply, if it asked for no tool, wasn't sent back, and nothing has been said since. */
  get answer(): Reply | undefined {
    const last = this.replies.at(-1);
    const isLastWord = this.unread.length === 0 && this.messages.at(-1)?.afterTurn !== this.replies.length;
    return isLastWord && last?.calls.length === 0 && !last.objection ? last : undefined;
  }

  add(entry: TranscriptEntry): void {
    this.entries.push(entry);
    if (entry.type === 'model_finished') {
      this.replies.push(entry.reply);
    } else if (entry.type === 'message') {
      if (entry.folder) this.requestAt = this.messages.length;
      this.messages.push({ ...entry, afterTurn: this.replies.length });
      this.folder = entry.folder ?? withFiles(this.folder, entry.files);
    } else if (entry.type === 'summary') {
      this.summary = { text: entry.text, turns: this.replies.length - entry.keptTurns };
    } else {
      this.results.set(entry.callId, entry.result);
      this.folder = entry.folder ?? this.folder;
      const call = this.replies.at(-1)?.calls.find(({ id }) => id === entry.callId);
      if (call && entry.result.status === 'unknown') this.unknownCalls.push(call);
      this.addUnknownCalls(entry.result.doubts ?? []);
    }
  }

  /** Puts the real result of a call in the place of an unknown outcome that no model has read. */
  settle(callId: string, result: ToolResult): void {
    if (this.results.get(callId)?.status !== 'unknown') return;
    const at = this.entries.findLastIndex((entry) => 'callId' in entry && entry.callId === callId);
    this.entries[at] = { type: 'tool_finished', callId, result };
    this.results.set(callId, result);
    this.unknownCalls = this.unknownCalls.filter(({ id }) => id !== callId);
  }

  addUnknownCalls(calls: ToolCall[]): void {
    for (const call of calls) if (!this.unknownCalls.some(({ id }) => id === call.id)) this.unknownCalls.push(call);
  }

  readMessages(): void {
    for (const message of this.unread.splice(0)) this.add(message);
  }

  /** Sends the answer, which is the last entry, back to the model. */
  object(objection: Objection): void {
    this.entries.pop();
    const reply = { ...(this.replies.pop() as Reply), objection };
    this.add({ type: 'model_finished', turn: this.replies.length + 1, reply });
  }
}
