import { availableParallelism } from 'node:os';
import type { ToolResult } from '../../domain/transcript/message.js';
import type { Scratch } from '../../files/scratch.js';
import type { CallContext, CallOutcome } from '../tool.js';
import { ConfinedProcess, type Exit, type Launcher, type Program } from './confined-process.js';
import { FairQueue } from './fair-queue.js';
import { LimitExceeded } from './limits.js';
import type { WarmProcesses } from './warm-processes.js';
import { discardFolder, restoreFolder, saveFolder } from './working-folder.js';

const DEFAULT_TIMEOUT_MS = 60_000;

const AT_ONCE = Math.max(4, 2 * availableParallelism());

/** What a model is told of the working folder. */
export const FOLDER_NOTE = `Uploaded files are in inputs/, and the text of a PDF, Office or HTML upload is in \
extracted/<name>.txt. Files that you leave in outputs/ are delivered to the user. The working folder is kept between \
calls; variables and /tmp are not.`;

export interface SandboxCall extends Program {
  timeoutMs?: number;
  describe?(exit: Exit): ToolResult;
}

/**
 * Runs scripts against a run's working folder. Each call starts from the folder's saved state, and
 * saves the state that it leaves. So any worker can take any call, and a call cut off by a crash leaves no trace.
 */
export class Sandbox {
  private readonly queue = new FairQueue(AT_ONCE);

  constructor(
    private readonly launcher: Launcher,
    private readonly scratch: Scratch,
    private readonly warm: WarmProcesses<ConfinedProcess>,
  ) {}

  get notes(): Launcher['notes'] {
    return this.launcher.notes;
  }

  async run(call: SandboxCall, context: CallContext): Promise<CallOutcome> {
    const { runId } = context.blobs;
    return this.queue.run(await context.workspaceId(), async () => {
      const idle = this.warm.take(runId);
      let confined = idle;
      try {
        const outcome = await this.scratch.use(
          (root) =>
            runIn(root, call, context, (timeoutMs) => {
              if (!confined?.isAlive) confined = new ConfinedProcess(this.launcher, root, timeoutMs);
              return confined;
            }),
          idle?.root,
        );
        if (confined?.isAlive) this.warm.keep(runId, confined);
        return outcome;
      } catch (error) {
        confined?.kill();
        throw error;
      }
    });
  }

  close(): void {
    this.warm.close();
  }
}

async function runIn(
  root: string,
  { timeoutMs = DEFAULT_TIMEOUT_MS, describe = describeExit, ...program }: SandboxCall,
  { folder, blobs, signal }: CallContext,
  processFor: (timeoutMs: number) => ConfinedProcess,
): Promise<CallOutcome> {
  signal.throwIfAborted();
  await restoreFolder(folder, root, blobs);
  try {
    signal.throwIfAborted();
    const exit = await processFor(timeoutMs).run({ ...program, timeoutMs }, signal);
    return { result: describe(exit), folder: await saveFolder(folder, root, blobs) };
  } catch (error) {
    await discardFolder(root);
    if (!(error instanceof LimitExceeded)) throw error;
    const content = `The command was stopped: ${error.message}. The folder is as it was before the call.`;
    return { result: { status: 'failed', content } };
  }
}

/** The exit code and stderr come first, since a long result is shown to the model only by its start. */
export function describeExit({ code, stdout, stderr }: Exit): ToolResult {
  const status = code === 0 ? 'ok' : 'error';
  if (code === 0 && !stderr) return { status, content: stdout || '(no output)' };
  const parts = [`exit code ${code}`, stderr && `stderr:\n${stderr.trimEnd()}`, stdout && `stdout:\n${stdout}`];
  return { status, content: parts.filter(Boolean).join('\n') };
}
