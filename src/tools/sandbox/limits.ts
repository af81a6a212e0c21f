/** The sandbox's own process loads this file, and may read no source outside this folder. So it imports nothing. */
const MB = 1024 * 1024;

/** What one call to the sandbox may use. */
export const LIMITS = {
  memoryBytes: 1024 * MB,
  outputBytes: 10 * MB,
  folderBytes: 512 * MB,
  folderEntries: 2_000,
  processes: 128,
  /** For each of /tmp and /dev/shm under bubblewrap. In just-bash, /tmp counts as memory. */
  temporaryBytes: 256 * MB,
};

/** The worker enforces a call's time limit. This much later a sandbox ends itself, should its worker be gone or frozen. */
export const LAST_RESORT_MS = 5_000;

/** A call was stopped. The message finishes the sentence "The command was stopped: …". */
export class LimitExceeded extends Error {
  override readonly name = 'LimitExceeded';
}

/** The signal by which a sandbox says that it couldn't write the folder back. It prints the error's code first. */
export const FOLDER_NOT_STORED = 'SIGUSR2';

/** Where a sandbox's process finds its script, which leaves stdin to the script itself. */
export const SCRIPT_FD = 3;
