import type { TranscriptEntry, UserMessage } from '../log/event.js';
import type { RunState } from '../log/run-state.js';
import { type Folder, withFiles } from './file.js';
import { RunPast } from './inheritance.js';

/** What one run has added to its thread. */
export interface Segment {
  entries: TranscriptEntry[];
  /** The working folder as the run left it. Absent where that is the earlier folder with the uploads in `entries`. */
  folder?: Folder;
}

/** The segment of a run that has ended, whose first `shared` entries are in earlier segments. */
export function segmentOf(state: RunState, shared = 0): Segment {
  if (state.needsPast) return { entries: [state.openingMessage] };
  const { entries, unread } = state.conversation;
  const hasOwnFolder = shared === 0 || entries.some((entry) => entry.type === 'tool_finished' && entry.folder);
  return {
    entries: new RunPast(state).closed().slice(shared),
    folder: hasOwnFolder ? unread.reduce((before, { files }) => withFiles(before, files), state.folder) : undefined,
  };
}

/** What a follow-up starts from: the transcript of these segments, then its own message with the working folder. */
export function transcriptAfter(segments: Segment[], message: UserMessage): TranscriptEntry[] {
  const from = Math.max(
    0,
    segments.findLastIndex(({ folder }) => folder),
  );
  const folder = [...segments.slice(from), { entries: [message] }].reduce<Folder>(folderAfter, []);
  return [...segments.flatMap(({ entries }) => entries), { ...message, folder }];
}

function folderAfter(before: Folder, { entries, folder }: Segment): Folder {
  return folder ?? entries.reduce((now, entry) => ('files' in entry ? withFiles(now, entry.files) : now), before);
}
