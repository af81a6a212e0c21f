import { randomBytes, randomUUID } from 'node:crypto';
import { chmod, link, mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, messageOf, SetupError } from '../domain/errors.js';

/** The small files of `HOLDFAST_DATA_DIR`. Each appears whole or not at all, so any process may read it at any time. */
export class DataFolder {
  constructor(readonly root: string) {}

  path(...parts: string[]): string {
    return join(this.root, ...parts);
  }

  async create(): Promise<void> {
    try {
      await mkdir(this.root, { recursive: true, mode: 0o700 });
      const { mode, uid } = await stat(this.root);
      const isShared = (mode & 0o1000) !== 0;
      if (uid === process.getuid?.() && !isShared) await chmod(this.root, 0o700);
      await mkdir(this.path('logs'), { recursive: true });
    } catch (error) {
      throw new SetupError(`HOLDFAST_DATA_DIR: ${this.root} cannot be used as the data folder (${messageOf(error)})`);
    }
  }

  async read(name: string): Promise<string | undefined> {
    try {
      return (await readFile(this.path(name), 'utf8')).trim();
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  async readJson<T>(name: string): Promise<T | undefined> {
    const text = await this.read(name);
    try {
      return text === undefined ? undefined : JSON.parse(text);
    } catch {
      throw new SetupError(`${this.path(name)} is damaged. Stop Holdfast, delete that file and start again.`);
    }
  }

  writeJson(name: string, value: unknown): Promise<void> {
    return this.place(name, JSON.stringify(value, null, 2), rename);
  }

  /** Returns false if the file exists. Of several processes that try at once, exactly one succeeds. */
  async writeNew(name: string, text: string): Promise<boolean> {
    try {
      await this.place(name, text, link);
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      throw error;
    }
  }

  remove(name: string): Promise<void> {
    return rm(this.path(name), { force: true });
  }

  /** A random key, made once. Processes that start together agree on it. */
  async generatedKey(name: string, encoding: 'base64url' | 'hex' = 'base64url'): Promise<string> {
    if ((await this.read(name)) === undefined) await this.writeNew(name, randomBytes(32).toString(encoding));
    const key = (await this.read(name)) ?? '';
    if (key.length < 32) throw new SetupError(`${this.path(name)} must hold a key of 32 characters or more`);
    return key;
  }

  private async place(name: string, text: string, put: (from: string, to: string) => Promise<void>): Promise<void> {
    const draft = this.path(`.${randomUUID()}.tmp`);
    try {
      const file = await open(draft, 'wx', 0o600);
      await file
        .writeFile(`${text}\n`)
        .then(() => file.sync())
        .finally(() => file.close());
      await put(draft, this.path(name));
    } finally {
      await rm(draft, { force: true });
    }
  }
}

export const ADMIN_KEY_FILE = 'admin.key';
export const SECRET_KEY_FILE = 'secret.key';
export const MONGODB_KEY_FILE = 'mongodb.key';
/** Where a server notes its address, so that commands on the same data folder find it. */
export const API_FILE = 'api.json';
