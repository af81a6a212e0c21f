import { randomUUID } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, realpath, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { DataFolder } from '../config/data-folder.js';
import { messageOf } from '../domain/errors.js';
import { flush } from '../store/blobs/disk-blobs.js';

/** Beside the database's files, so that it is part of any copy of them. */
const MARKER_FILE = 'mongodb/holdfast-marker';
const RENEW_EVERY_MS = 10_000;

/** Longer than a tick of the clock by which files are dated. */
const TICK_MS = 25;

interface Marker {
  id: string;
  /** Incremented with each renewal. */
  count: number;
  at: number;
  /** Nothing has used the database since. */
  isStopped: boolean;
  /** Identifies the marker's own file. A copy of the file has another identity. */
  file: { born?: string; inode?: string };
}

/** A record of the marker outside the data folder, where restoring a copy or a snapshot doesn't roll it back. */
interface OutsideRecord {
  count: number;
  root: string;
}

/** Detects that the embedded database is an earlier copy of itself. The caller holds the data folder's lock. */
export class FolderMarker {
  private id: string = randomUUID();
  private count = 0;
  private hasBirthTimes: boolean | undefined;
  private renewing = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;
  private readonly records: DataFolder;

  constructor(
    private readonly data: DataFolder,
    cacheDir: string,
    private readonly logger: Logger,
  ) {
    this.records = new DataFolder(join(cacheDir, 'folders'));
  }

  /**
   * If the database is a copy, says when the original was last known to be in that state. A copy gets a new id, so that
   * its count never makes the original seem old.
   */
  async inspect(): Promise<{ takenAt: Date | null } | undefined> {
    const root = await realpath(this.data.root);
    const marker = await readMarker(this.data);
    // Either a folder from before there were markers, or a copy of one that has been put where its successor was.
    if (!marker) return (await this.hasRecordOf(root)) ? { takenAt: null } : undefined;

    const record = await this.records.readJson<OutsideRecord>(marker.id).catch(() => undefined);
    const { birthtimeNs, ino } = await stat(this.data.path(MARKER_FILE), { bigint: true });
    const { born = String(birthtimeNs), inode = String(ino) } = marker.file;
    const isSameFile = born === String(birthtimeNs) && inode === String(ino);
    const isBehind = record !== undefined && record.count > marker.count;
    if (isBehind || !(isSameFile || (await wasMoved(marker, record)))) return { takenAt: new Date(marker.at) };
    this.id = marker.id;
    this.count = marker.count;
    return undefined;
  }

  /** Treats the folder as the original from now on. So the holds that a copy needs must be recorded before this. */
  async keep(): Promise<void> {
    this.timer = setInterval(() => this.renew(false), RENEW_EVERY_MS).unref();
    await this.renew(false);
  }

  /** Call this once mongod has stopped. */
  async close(): Promise<void> {
    if (!this.timer) return;
    clearInterval(this.timer);
    await this.renew(true);
  }

  private renew(isStopped: boolean): Promise<void> {
    this.renewing = this.renewing
      .then(() => this.write(isStopped))
      .catch((error) => this.logger.warn(`The data folder's marker could not be renewed: ${messageOf(error)}`));
    return this.renewing;
  }

  /** Each marker is a new file, so that an old one's text shows even when it is written over this one. */
  private async write(isStopped: boolean): Promise<void> {
    const path = this.data.path(MARKER_FILE);
    const draft = `${path}.new`;
    const count = ++this.count;
    await rm(draft, { force: true });
    const handle = await open(draft, 'wx', 0o600);
    try {
      const marker: Marker = { id: this.id, count, at: Date.now(), isStopped, file: await this.identify(handle) };
      await handle.writeFile(JSON.stringify(marker));
      await handle.sync();
    } finally {
      await handle.close();
    }
    await rename(draft, path);
    // A power cut must not leave the outside record newer than the marker.
    await flush(this.data.path('mongodb'));
    const record: OutsideRecord = { count, root: await realpath(this.data.root) };
    // With a read-only home folder, only this second way of detecting a copy is lost.
    await mkdir(this.records.root, { recursive: true, mode: 0o700 })
      .then(() => this.records.writeJson(this.id, record))
      .catch(() => undefined);
  }

  /**
   * Linux gives a freed inode's number to the next file, and some mounts number inodes anew each time, so the birth time
   * goes first. On macOS a copy may keep that, and inodes last.
   */
  private async identify(handle: FileHandle): Promise<Marker['file']> {
    const before = await handle.stat({ bigint: true });
    this.hasBirthTimes ??= await hasBirthTime(handle, before);
    return {
      ...(this.hasBirthTimes && { born: String(before.birthtimeNs) }),
      ...((!this.hasBirthTimes || process.platform !== 'linux') && { inode: String(before.ino) }),
    };
  }

  private async hasRecordOf(root: string): Promise<boolean> {
    for (const id of await readdir(this.records.root).catch(() => [])) {
      if ((await this.records.readJson<OutsideRecord>(id).catch(() => undefined))?.root === root) return true;
    }
    return false;
  }
}

function readMarker(data: DataFolder): Promise<Marker | undefined> {
  return data.readJson<Marker>(MARKER_FILE);
}

/** A move to another file system makes new files too. But it loses nothing, and leaves nothing behind. */
async function wasMoved(marker: Marker, record: OutsideRecord | undefined): Promise<boolean> {
  if (!marker.isStopped || record?.count !== marker.count) return false;
  return (await readMarker(new DataFolder(record.root)).catch(() => marker))?.id !== marker.id;
}

/** Where a file system has none, Node gives zero, or the time of the last change. */
async function hasBirthTime(handle: FileHandle, before: BigIntStats): Promise<boolean> {
  await sleep(TICK_MS);
  await handle.chmod(0o600);
  return before.birthtimeNs > 0n && (await handle.stat({ bigint: true })).birthtimeNs === before.birthtimeNs;
}
