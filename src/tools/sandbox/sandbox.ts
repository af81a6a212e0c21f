import { availableParallelism } from 'node:os';
import type { ToolResult } from '../../domain/message.js';
import type { Scratch } from '../../files/scratch.js';
import type { CallContext, CallOutcome } from '../tool.js';
import { type Exit, type Launcher, type Program, runConfined } from './confined-process.js';
import { FairQueue } from './fair-queue.js';
import { LimitExceeded } from './limits.js';
import { discardFolder, restoreFolder, saveFolder } from './working-folder.js';

const DEFAULT_TIMEOUT_MS = 60_000;

/** What a model is told of the working folder. */
export const FOLDER_NOTE = `Uploaded files are in inputs/, and the text of a PDF, Office or HTML upload is in \
extracted/<name>.txt. Files that you leave in outputs/ are delivered to the user. The working folder is kept between \
calls; variables and /tmp are not.`;

export interface SandboxCall extends Program {
  timeoutMs?: number;
  describe?(exit: Exit): ToolResult;
}

/**
 * Runs scripts against a run's working folder. Each call starts from the folder's saved state, in a new process, and
 * saves the state that it leaves. So any worker can take any call, and a call cut off by a crash leaves no trace.
 */
export class Sandbox {
  private readonly queue = new FairQueue(Math.max(4, 2 * availableParallelism()));

  constructor(
    private readonly launcher: Launcher,
    private readonly scratch: Scratch,
  ) {}

  get notes(): Launcher['notes'] {
    return this.launcher.notes;
  }

  async run(
    { timeoutMs = DEFAULT_TIMEOUT_MS, describe = describeExit, ...program }: SandboxCall,
    { folder, blobs, workspaceId, signal }: CallContext,
  ): Promise<CallOutcome> {
    return this.queue.run(await workspaceId(), () =>
      this.scratch.use(async (root) => {
        signal.throwIfAborted();
        await restoreFolder(folder, root, blobs);
        try {
          const exit = await runConfined(this.launcher, { ...program, root, timeoutMs, signal });
          return { result: describe(exit), folder: await saveFolder(folder, root, blobs) };
        } catch (error) {
          await discardFolder(root);
          if (!(error instanceof LimitExceeded)) throw error;
          const content = `The command was stopped: ${error.message}. The folder is as it was before the call.`;
          return { result: { status: 'failed', content } };
        }
      }),
    );
  }
}

/** The exit code and stderr come first, since a long result is shown to the model only by its start. */
export function describeExit({ code, stdout, stderr }: Exit): ToolResult {
  const status = code === 0 ? 'ok' : 'error';
  if (code === 0 && !stderr) return { status, content: stdout || '(no output)' };
  const parts = [`exit code ${code}`, stderr && `stderr:\n${stderr.trimEnd()}`, stdout && `stdout:\n${stdout}`];
  return { status, content: parts.filter(Boolean).join('\n') };
}
